"""From a sample sheet to a design, and from a matrix to per-gene summaries."""
