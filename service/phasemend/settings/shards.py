"""Which replica serves which stream. Every replica works this out alone, from the same settings."""

from collections.abc import Collection, Mapping
from hashlib import blake2b

from phasemend.errors import UserError


def replica_of(name: str, replicas: int) -> int:
    """Rendezvous hashing: the highest bid wins, so a new replica takes streams and no others move.

    Changing the hash would move streams away from their state folders and their rovers.
    """
    return max(range(replicas), key=lambda replica: blake2b(f"{name}/{replica}".encode(), digest_size=8).digest())


def place_streams(needs: Mapping[str, Collection[str]], replicas: int) -> dict[str, int]:
    """`needs` has, for each stream, the others whose position it sends as GGA. It goes where they go."""
    placed = {name: replica_of(_leader(name, needs), replicas) for name in needs}
    for name, others in needs.items():
        if len({placed[one] for one in (name, *others)}) > 1:
            raise UserError(
                f"streams.{name}: link.gga names streams on different replicas ({', '.join(sorted(others))}); name one"
            )
    return placed


def _leader(name: str, needs: Mapping[str, Collection[str]]) -> str:
    """Where a chain of needs ends; if it ends in a ring, the ring's first name."""
    chain: list[str] = []
    while name not in chain:
        chain.append(name)
        name = min(needs[name], default=name)
    return min(chain[chain.index(name) :])
