"""The commands' jobs, from input to result, free of the command line."""
