"""Tests of gene sets against the other genes. The method is in docs/gene-sets.md."""
