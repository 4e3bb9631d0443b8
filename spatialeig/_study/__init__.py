"""Step 1. A study, and its sites in space, in time or on a tree."""
