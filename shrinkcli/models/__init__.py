"""Fitting a design to every gene: least squares, with weights or without, Welch's, and mixed."""
