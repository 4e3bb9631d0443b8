"""The one widget that every page is drawn on, and the nodes that describe a page to it."""
