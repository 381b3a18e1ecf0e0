"""Why a link failed, in words that are safe to log."""

import os


class LinkError(Exception):
    """A link can't be opened, or has broken. The message never holds a password."""


def cause(error: BaseException) -> str:
    """The operating system's plain words, which asyncio replaces with its own."""
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else str(error.strerror)
    return str(error) or type(error).__name__
