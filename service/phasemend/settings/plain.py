"""A short cut for `phasemend repair`: plain flags and variables, read without importing pydantic.

That import would double the start-up. Whatever is unusual or wrong is left to load.py, which words the errors.
"""

import re
from typing import Any, Literal, get_args, get_origin

from phasemend.settings.options import FILE_TABLES, TABLES, Overrides, option_fields

_NUMBERS = {int: re.compile(r"[0-9]{1,9}"), float: re.compile(r"[0-9]{1,9}(\.[0-9]{1,9})?(e-?[0-9])?")}


def plain_tables(overrides: Overrides) -> dict[str, Any] | None:
    """Each table of options by its name, or None if a value needs the full check."""
    types = {(table, option.name): option.type for table in FILE_TABLES for option in option_fields(table)}
    values: dict[str, dict[str, object]] = {table: {} for table in FILE_TABLES}
    try:
        for (table, name), given in overrides.values.items():
            values[table][name] = _plain(given, types[table, name])
        return {table: TABLES[table](**own) for table, own in values.items()}
    except ValueError:
        return None


def _plain(given: object, kind: Any) -> object:
    if kind is bool and isinstance(given, bool):
        return given
    if get_origin(kind) is Literal and given in get_args(kind):
        return given
    if kind in _NUMBERS and isinstance(given, str) and _NUMBERS[kind].fullmatch(given):
        return kind(given)
    raise ValueError("not plain")
