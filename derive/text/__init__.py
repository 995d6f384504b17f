"""Formulas as text. Text is parsed, never executed."""
