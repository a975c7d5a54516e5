"""An experiment to values that can be fitted: filter, normalise, weight, and check the samples."""
