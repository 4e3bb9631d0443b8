"""Controls that several pages have, and what they stand for."""
