"""What every step shares: errors, arrays, labels, tables, printing, progress and the hook."""
