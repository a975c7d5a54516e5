"""The Python API: DataFrames or paths in, a DataFrame out."""
