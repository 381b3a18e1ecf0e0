"""The error for input that can't be read."""


class FormatError(ValueError):
    """The message says what was seen and what to do about it."""
