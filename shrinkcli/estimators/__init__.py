"""The registry and the estimators: arrays in, frozen fits out."""
