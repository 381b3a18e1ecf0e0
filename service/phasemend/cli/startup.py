"""Keeps Python's cycle collector from searching, again and again, what lives as long as the process."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_A_STREAM = 700  # Python's own count of new objects between collections


@contextmanager
def starting_up(streams: int = 1) -> Iterator[None]:
    """No collection inside the block, and none later searches what it made: not between epochs, nor at the exit.

    Collections then come as often as with one stream. A full one holds up 500 streams for a quarter of a second.
    """
    gc.set_threshold(_OBJECTS_A_STREAM * max(streams, 1))
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
