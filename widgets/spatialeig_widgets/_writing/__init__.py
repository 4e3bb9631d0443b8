"""Numbers as text, calls as code, and the files that a page hands out."""
