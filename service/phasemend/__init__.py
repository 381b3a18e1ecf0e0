"""Mends GNSS carrier phase between a receiver and an RTK engine. `Mender` takes bytes, and gives them back mended."""

from typing import TYPE_CHECKING

__all__ = ["Event", "FormatError", "InputOptions", "Mender", "Notice", "RepairOptions", "Result"]

if TYPE_CHECKING:
    from phasemend.api import Event, FormatError, InputOptions, Mender, Notice, RepairOptions, Result
else:

    def __getattr__(name: str) -> object:
        """The API loads on first use, since the command line must set BLAS's threads before numpy is imported."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from phasemend import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
