"""Formulas as R users type them, evaluated by patsy."""
