"""The statistics of the null distributions, and the p-values and calls that they give."""
