"""Step 6. Selecting vectors: a walk proposes the next, a rule stops it, and a filter results."""
