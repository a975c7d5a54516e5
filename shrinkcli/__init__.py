"""Variance and mean shrinkage with fast permutation tests."""

from shrinkcli._version import __version__

__all__ = ["__version__"]
