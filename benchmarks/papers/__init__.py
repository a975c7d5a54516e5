"""Reproduce the four papers, and write docs/papers.md. Run as `python -m benchmarks.papers`."""
