"""Choosing eigenvectors: a walk proposes the next one, and a rule says when to stop."""
