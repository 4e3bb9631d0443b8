"""Analyses of whole tables of species."""
