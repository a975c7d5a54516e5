"""Fitting a design to every gene: least squares, with weights or without, Welch's, and mixed.

Each model gives a `Summary`. docs/models.md has the formulas.
"""
