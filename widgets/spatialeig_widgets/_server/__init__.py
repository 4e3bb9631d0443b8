"""Serving the dashboards with Voila."""
