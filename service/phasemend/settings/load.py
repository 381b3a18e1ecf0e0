"""Settings from a TOML file, the environment and flags, merged and then checked.

A stream's keys may stand at the top of the file. With no [streams.NAME] table they describe the only stream;
otherwise they are every stream's defaults. Errors name the key, and never quote a URL.
"""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError, model_validator
from pydantic_core import ErrorDetails

from phasemend.errors import UserError, printable, refuse_stray_url
from phasemend.formats.options import InputOptions
from phasemend.repair.options import RepairOptions
from phasemend.settings.options import (
    FILE_TABLES,
    TABLES,
    Key,
    Overrides,
    ServiceOptions,
    all_keys,
    option_keys,
    parse_date,
)
from phasemend.settings.output_options import BaseOptions, OutputOptions
from phasemend.settings.shards import place_streams
from phasemend.settings.toml_file import read_document
from phasemend.store.disk import same_file
from phasemend.streams.options import LinkOptions
from phasemend.streams.serial import parse_line
from phasemend.streams.transports import parse_url
from phasemend.streams.urls import Url

ONLY_STREAM = "main"

_STREAM_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")  # safe as a folder, a mount and a metric label
_NUMBER_LISTS = {"position_ecef_m": 3, "position_llh": 3, "glonass_biases_m": 4}

Document = dict[str, Any]


def _url(role: Literal["source", "output"], *, or_path: bool = False) -> PlainValidator:
    def check(text: object) -> Url:
        if not isinstance(text, str):
            raise ValueError("must be a URL in quotes")
        return parse_url(f"file://{text}" if or_path and "://" not in text else text, role)

    return PlainValidator(check)


def _split_lists(base: object) -> object:
    """A flag or a variable gives a list as text."""
    if not isinstance(base, dict):
        return base
    texts = {name: text for name in _NUMBER_LISTS if isinstance(text := base.get(name), str)}
    return base | {name: re.split(r"\s*,\s*|\s+", text.strip("[] ")) for name, text in texts.items()}


def _join_gga(link: object) -> object:
    """A position may be a list here too, as it is in [base]."""
    if isinstance(link, dict) and isinstance(link.get("gga"), list):
        return link | {"gga": ",".join(f"{one:f}" if isinstance(one, float) else str(one) for one in link["gga"])}
    return link


_Link = Annotated[LinkOptions, BeforeValidator(_join_gga)]


class _Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True, defer_build=True)


class SourceSettings(_Model):
    url: Annotated[Url, _url("source")]
    link: _Link


class NavSettings(_Model):
    url: Annotated[Url, _url("source", or_path=True)]
    link: _Link


class OutputSettings(_Model):
    url: Annotated[Url, _url("output")]
    link: _Link
    output: OutputOptions


class FileSettings(_Model):
    repair: RepairOptions = RepairOptions()
    input: InputOptions = InputOptions()
    output: OutputOptions = OutputOptions()
    base: Annotated[BaseOptions, BeforeValidator(_split_lists)] = BaseOptions()


class StreamSettings(FileSettings):
    link: _Link = LinkOptions()
    source: SourceSettings = Field(alias="in")
    outputs: tuple[OutputSettings, ...] = Field(alias="out")
    nav: tuple[NavSettings, ...] = ()
    date: Annotated[datetime.date, BeforeValidator(parse_date)] | None = None
    state: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand_endpoints(cls, table: Document) -> Document:
        """A bare URL is short for { url = ... }, and one endpoint for a list of one."""

        def expand(key: str, value: object) -> Document:
            inherited = {name: table.get(name, {}) for name in (("link", "output") if key == "out" else ("link",))}
            return _merge(inherited, value if isinstance(value, dict) else {"url": value})

        expanded = {key: value for key, value in table.items() if value != [] or key != "out"}
        for key in expanded.keys() & {"out", "nav"}:
            expanded[key] = [expand(key, one) for one in (table[key] if isinstance(table[key], list) else [table[key]])]
        if "in" in table:
            expanded["in"] = expand("in", table["in"])
        return expanded


class _ServiceTable(_Model):
    service: ServiceOptions = ServiceOptions()


@dataclass(frozen=True, slots=True)
class Settings:
    service: ServiceOptions
    streams: Mapping[str, StreamSettings]  # this replica's share
    elsewhere: Mapping[str, int]  # the other streams, and the replica of each


def load_settings(config: Path | None, overrides: Overrides) -> Settings:
    return parse_settings(_overlay(read_document(config), overrides), overrides.origins)


def load_file_settings(config: Path | None, overrides: Overrides) -> FileSettings:
    """What `phasemend repair` uses: the top-level tables that concern the data."""
    document = _overlay(read_document(config), overrides)
    _refuse_stray_urls(document, (), overrides.origins)
    for key in sorted(document.keys() - {key[0] for key in all_keys()} - {"streams"}):
        raise UserError(f"{printable(key)}: {_unknown_key(key)}")
    tables = {name: document[name] for name in FILE_TABLES if name in document}
    return _check(FileSettings, tables, overrides.origins)


def parse_settings(document: Mapping[str, Any], origins: Mapping[Key, str] | None = None) -> Settings:
    """Check a document shaped like the TOML file, such as {"in": URL, "out": [URL]}. Raises UserError."""
    shared, origins = dict(document), origins or {}
    _refuse_stray_urls(shared, (), origins)
    service = _check(_ServiceTable, {"service": shared.pop("service", {})}, origins).service
    named = shared.pop("streams", None)
    if named is None:
        streams = {ONLY_STREAM: _check(StreamSettings, shared, origins)}
    else:
        streams = _named_streams(named, shared, origins)
    _check_files(streams)
    _check_links(streams)
    placed = place_streams(
        {name: _positions_needed(name, stream) for name, stream in streams.items()}, service.replicas
    )
    elsewhere = {name: replica for name, replica in placed.items() if replica != (service.replica or 0)}
    return Settings(service, {name: stream for name, stream in streams.items() if name not in elsewhere}, elsewhere)


def _refuse_stray_urls(value: object, place: Key, origins: Mapping[Key, str]) -> None:
    """Any text but a link's URL may be quoted later, and so may the path in a URL."""
    if isinstance(value, dict):
        for key, inner in value.items():
            refuse_stray_url(".".join(place) or "a key", key)
            _refuse_stray_urls(inner, (*place, key), origins)
    elif isinstance(value, list):
        for inner in value:
            _refuse_stray_urls(inner, place, origins)
    elif isinstance(value, str | Path):
        text = str(value)
        if place[-1] in ("in", "out", "nav", "url"):
            if text.startswith(("file://", "serial://")):
                text = text.partition("://")[2]
            elif "://" in text or "nav" not in place[-2:]:
                return  # parse_url quotes nothing
        refuse_stray_url(_name(place, origins), text)


def _positions_needed(name: str, stream: StreamSettings) -> set[str]:
    named = (link.gga_stream() for link in (stream.source.link, *(nav.link for nav in stream.nav)))
    return {other for other in named if other and other != name}


def _merge(base: Document, over: Document) -> Document:
    merged = base | over
    for key in base.keys() & over.keys():
        if isinstance(base[key], dict) and isinstance(over[key], dict):
            merged[key] = _merge(base[key], over[key])
    return merged


def _overlay(document: Document, overrides: Overrides) -> Document:
    for key, value in overrides.values.items():
        document = _merge(document, {key[0]: value if len(key) == 1 else {key[1]: value}})
    return document


def _named_streams(named: object, shared: Document, origins: Mapping[Key, str]) -> dict[str, StreamSettings]:
    if not (isinstance(named, dict) and named and all(isinstance(own, dict) for own in named.values())):
        raise UserError("streams: write one [streams.NAME] table for each stream")
    for key in sorted(shared.keys() & {"in", "out"}):
        raise UserError(f"{_name((key,), origins)}: with [streams.NAME] tables, each stream sets its own")
    streams = {}
    for name, own in named.items():
        if not _STREAM_NAME.fullmatch(name):
            raise UserError(f"streams.{name!r}: a name is up to 64 letters, digits, '-' and '_'")
        stream = _check(StreamSettings, _merge(shared, own), origins, stream=(name, own))
        if stream.state and "state" not in own:
            stream = stream.model_copy(update={"state": stream.state / name})
        streams[name] = stream
    return streams


def _check_files(streams: Mapping[str, StreamSettings]) -> None:
    read = [stream.source.url for stream in streams.values()]
    read += [nav.url for stream in streams.values() for nav in stream.nav]
    taken = [Path(url.path) for url in read if url.scheme == "file"]
    for url in (one.url for stream in streams.values() for one in stream.outputs if one.url.scheme == "file"):
        if any(same_file(Path(url.path), other) for other in taken):
            raise UserError(f"out: {url} is already in use as an input or an output")
        taken.append(Path(url.path))


def _check_links(streams: Mapping[str, StreamSettings]) -> None:
    """What no one link can see for itself."""
    links: list[SourceSettings | NavSettings | OutputSettings] = [stream.source for stream in streams.values()]
    links += (one for stream in streams.values() for one in stream.outputs)
    links += dict.fromkeys(nav for stream in streams.values() for nav in stream.nav)  # streams share a feed
    devices = [parse_line(link.url.path).device for link in links if link.url.scheme == "serial"]
    for one, other in combinations(devices, 2):
        if same_file(one, other):
            raise UserError(f"the serial port {one} is given twice; a port is one input or one output")
    for link in links:
        if (name := link.link.gga_stream()) and name not in streams:
            raise UserError(f"link.gga: no stream is named {name!r}; there are {', '.join(streams)}")
        if link.url.scheme == "ntripc+tls" and not link.link.cert_file:
            raise UserError(f"link.cert_file: {link.url} needs a certificate and its key, in PEM")
    owners: dict[object, str] = {}
    for name, stream in streams.items():
        for url in (one.url for one in stream.outputs if one.url.scheme.startswith("ntripc")):
            if (owner := owners.setdefault((url.host, url.port, url.path), name)) != name:
                raise UserError(f"streams.{name}.out: the mount {url.path} already belongs to the stream {owner}")


M = TypeVar("M", bound=BaseModel)


def _check(
    model: type[M], table: Document, origins: Mapping[Key, str], stream: tuple[str, Document] | None = None
) -> M:
    try:
        return model.model_validate(table)
    except ValidationError as failure:
        problems = [_explain(error) for error in failure.errors()]
    lines: dict[object, str] = {}
    for place, message in problems:
        name = _name(place, origins)
        if stream and not (_holds(table, place[:2]) and not _holds(stream[1], place[:2])):
            name = f"streams.{stream[0]}.{_name(place, {})}"
        # A bad link or output option is inherited by every endpoint: say it once.
        inherited = "link" in place or "output" in place
        lines.setdefault((place[-2:], message) if inherited else place, printable(f"{name}: {message}"))
    raise UserError("\n".join(lines.values()))


def _holds(table: Document, place: Key) -> bool:
    value = table.get(place[0])
    return place[-1] in value if place[0] in TABLES and isinstance(value, dict) else value is not None


def _explain(error: ErrorDetails) -> tuple[Key, str]:
    place = tuple(f"[{part}]" if isinstance(part, int) else part for part in error["loc"])
    message = error["msg"].removeprefix("Value error, ").replace("Input should be", "must be", 1)
    word, _, rest = message.partition(" ")
    if error["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        return place, _unknown_key(place[-1])
    if len(place) > 1 and place[1] in _NUMBER_LISTS:
        return place[:2], f"must be {_NUMBER_LISTS[place[1]]} numbers, separated by commas"
    if error["type"] == "missing":
        hint = f": set it in the file, or give --{place[0]} URL" if len(place) == 1 else ""
        return place, f"is required{hint}"
    if error["type"] == "dataclass_type":
        return place, "must be a table"
    if place[-1] in TABLES and (place[-1], word) in option_keys(place[-1]):  # a dataclass's own check
        return (*place, word), rest
    return place[:-1] if place[-1] == "url" else place, message


def _unknown_key(name: str) -> str:
    places = {table: f"[{table}]" for table in (*TABLES, "streams")}
    places |= {key[-1]: key[0] if len(key) == 1 else f"{key[1]} in [{key[0]}]" for key in all_keys()}
    close = get_close_matches(name, places, n=1)
    if close == [name] and name in TABLES:
        return "doesn't belong here"
    return f"unknown key; did you mean {places[close[0]]}?" if close else "unknown key"


def _name(place: Key, origins: Mapping[Key, str]) -> str:
    origin = origins.get(place) or origins.get(place[:1])
    return ".".join(place).replace(".[", "[") + (f" (from {origin})" if origin else "")
