"""The widgets that hold the pages."""
