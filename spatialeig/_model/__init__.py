"""Generalised linear models, fitted on bare arrays.

A live update makes dozens of fits. statsmodels takes about ten times as long for each, so it
makes the one fit that users keep, and these make the rest.
"""
