"""What tracing a user's model shows of it."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

Kinds = dict[str, tuple[str, tuple[int, ...]]]  # by name: the dtype, and the value's own shape

ONE_AT_A_TIME = (
    "revise returns a tuple, to change several cells, and that needs events one at a time. "
    "Add schedule=asynchronous."
)


class Outline(NamedTuple):
    """What a model keeps, reads and writes. Stored runs record the first four."""

    traits: Kinds
    measures: tuple[str, ...]  # those of `measure`, then the shared values that are one number
    reaches: frozenset[str]  # the settings that it uses, of `REACHABLE` and "nodes"
    shared: Kinds  # in the order of their definition
    # If `revise` returns a tuple: the refusal of the synchronous schedule, with the user's line.
    needs_events: str | None = None
    foreseen: tuple[bool, ...] = (True,)  # for each write: its cell depends on no state or setting
    steps: int = 1  # the furthest that it goes from neighbour to neighbour, and at least 1
    reads: frozenset[str] = frozenset()  # any of "generation", "anybody" and "everybody's payoff"

    def record(self) -> dict[str, Any]:
        def plain(kinds: Kinds) -> dict[str, Any]:
            return {name: [dtype, list(shape)] for name, (dtype, shape) in kinds.items()}

        found = {"traits": plain(self.traits), "measures": [*self.measures]}
        found["reaches"] = sorted(self.reaches)
        return found | ({"shared": plain(self.shared)} if self.shared else {})

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        traits, shared = (
            {name: (dtype, tuple(shape)) for name, (dtype, shape) in record.get(part, {}).items()}
            for part in ("traits", "shared")
        )
        return cls(traits, tuple(record["measures"]), frozenset(record["reaches"]), shared)
