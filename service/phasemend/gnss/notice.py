"""What the core tells the user about a stream, since it can't log."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Notice:
    code: str  # stable and snake_case, from a fixed set: fit for a log event or a metric label
    message: str  # plain words: what was seen, and what to do about it
    warning: bool = True
