"""The tables of options. Each field of a table's dataclass is a TOML key, a flag and an environment variable."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, Literal

from phasemend.formats.options import InputOptions
from phasemend.gnss.time import from_calendar
from phasemend.repair.options import RepairOptions
from phasemend.settings.output_options import BaseOptions, OutputOptions
from phasemend.streams.options import LinkOptions

ENV_PREFIX = "PHASEMEND_"

Key = tuple[str, ...]  # a place in the TOML document, such as ("repair", "max_gap_s")


@dataclass(frozen=True, kw_only=True)
class ServiceOptions:
    http: str = "127.0.0.1:8210"  # or "off"
    health_max_age_s: float = 10.0
    save_interval_s: float = 60.0
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "text", "json"] = "auto"
    workers: int | None = None  # processes of this one command; None follows the cores and the streams
    replicas: int = 1  # processes that share the streams between them
    replica: int | None = None  # which of them this is, from 0

    def __post_init__(self) -> None:
        for name in ("health_max_age_s", "save_interval_s"):
            if not 0.01 <= getattr(self, name) <= 86_400:
                raise ValueError(f"{name} must be between 0.01 and 86400, not {getattr(self, name)!r}")
        if self.workers is not None and not 1 <= self.workers <= 1000:
            raise ValueError(f"workers must be between 1 and 1000, not {self.workers!r}")
        if not 1 <= self.replicas <= 1000:
            raise ValueError(f"replicas must be between 1 and 1000, not {self.replicas!r}")
        if self.replica is None and self.replicas > 1:
            raise ValueError(f"replica must say which of the {self.replicas} replicas this is, from 0")
        if not 0 <= (self.replica or 0) < self.replicas:
            raise ValueError(
                f"replica counts from 0, and must be less than replicas ({self.replicas}), not {self.replica!r}"
            )
        self.http_address()

    def http_address(self) -> tuple[str, int] | None:
        from phasemend.streams.urls import parse_address  # `repair` has no use for it

        try:
            return None if self.http == "off" else parse_address(self.http, listening=True)
        except ValueError as error:
            raise ValueError(f'http must be [HOST]:PORT or "off": {error}') from None


# Field names are unique across tables, since a flag doesn't name its table.
TABLES: dict[str, type[Any]] = {
    "repair": RepairOptions,
    "input": InputOptions,
    "output": OutputOptions,
    "base": BaseOptions,
    "link": LinkOptions,
    "service": ServiceOptions,
}
FILE_TABLES = ("repair", "input", "output", "base")  # those that `phasemend repair` uses
STREAM_KEYS = ("in", "out", "nav", "date", "state")
_LIST_KEYS = ("out", "nav")


def option_fields(table: str) -> tuple[Field[Any], ...]:
    return fields(TABLES[table])


def option_keys(*tables: str) -> Iterator[Key]:
    return ((table, option.name) for table in tables for option in option_fields(table))


def all_keys() -> list[Key]:
    return [*((name,) for name in STREAM_KEYS), *option_keys(*TABLES)]


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def env_name(name: str) -> str:
    return ENV_PREFIX + name.upper()


@dataclass(slots=True)
class Overrides:
    """Unchecked values from flags and the environment, and where each came from."""

    values: dict[Key, object] = field(default_factory=dict)
    origins: dict[Key, str] = field(default_factory=dict)


def gather_overrides(keys: list[Key], flags: Mapping[str, object], environ: Mapping[str, str]) -> Overrides:
    """A flag beats a variable. An empty variable counts as unset, as compose files need."""
    found = Overrides()
    for key in keys:
        name = key[-1]
        if flags.get(name) is not None:
            found.values[key], found.origins[key] = flags[name], flag_name(name)
        elif text := environ.get(env_name(name), "").strip():
            found.values[key], found.origins[key] = text.split() if name in _LIST_KEYS else text, env_name(name)
    return found


def unknown_variables(environ: Mapping[str, str]) -> list[str]:
    known = {env_name(key[-1]) for key in all_keys()} | {env_name("config")}
    return sorted(name for name in environ if name.startswith(ENV_PREFIX) and name not in known)


def parse_date(value: object) -> datetime.date:
    try:
        day = datetime.date.fromisoformat(str(value))
    except ValueError:
        raise ValueError("must be a date, written YYYY-MM-DD") from None
    if not 1980 <= day.year < 2200:
        raise ValueError("must lie between 1980 and 2199")
    return day


def noon_gpst_ns(day: datetime.date | None) -> int | None:
    return None if day is None else from_calendar(datetime.datetime(day.year, day.month, day.day, 12))
