"""The pages. Each has its analysis, its page, its exports and its view."""
