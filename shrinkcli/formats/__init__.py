"""Bytes to a grid of cells: a module for each format, and their registry. Knows no genes."""
