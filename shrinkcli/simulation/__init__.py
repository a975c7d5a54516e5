"""Data with known truth, and the comparison of estimators on it or on held-out samples."""
