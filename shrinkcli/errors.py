"""What shrinkcli raises. A message names the place, the cause and the remedy."""


class ShrinkError(ValueError):
    """Base of every error that the user can fix."""


class DataError(ShrinkError):
    """The input cannot be read or analysed, or the output cannot be written. Exit code 1."""


class UsageError(ShrinkError):
    """The options make no sense, whatever the data. Exit code 2."""


class ShrinkWarning(UserWarning):
    """The category of the Python API's warnings."""
