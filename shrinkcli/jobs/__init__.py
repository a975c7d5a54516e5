"""Each command's job, as a short list of stages."""
