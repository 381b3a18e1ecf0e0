"""Keeps Python's cycle collector away from what start-up makes, which is much and lives as long as the process."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def starting_up() -> Iterator[None]:
    """No collection inside the block, and none later searches what it made: not between epochs, nor at the exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
