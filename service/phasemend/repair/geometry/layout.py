"""Checks Python's names against the lists that the C kernels export (layout.h), and packs values in their order."""

from collections.abc import Mapping, Sequence

import numpy as np

from phasemend.gnss.epoch import Floats


def require_same(c_names: Sequence[str], python_names: Sequence[str]) -> None:
    if list(c_names) != list(python_names):
        difference = ", ".join(sorted(set(c_names) ^ set(python_names))) or "the order of their fields"
        raise ImportError(f"the geometry kernels and their Python disagree on {difference}; `make setup` rebuilds them")


def packed(c_names: Sequence[str], values: Mapping[str, float]) -> Floats:
    """The C struct of doubles that has these fields."""
    require_same(sorted(c_names), sorted(values))
    return np.array([values[name] for name in c_names], np.float64)
