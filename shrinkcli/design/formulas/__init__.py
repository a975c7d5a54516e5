"""Designs from a model formula: read it, compute its variables, code them, and ask of its terms.

No part of a formula is run as code. formulaic expands the operators and codes the factors, but it
sees only placeholders for the variables, whose values come from `evaluation`.
"""
