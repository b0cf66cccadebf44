"""What a rule is given."""

from typing import NamedTuple

from jaxtyping import Array, Bool, Float


class Candidates(NamedTuple):
    """Each cell's candidate parents, stacked along the first axis with the cell itself first."""

    pi: Float[Array, "candidate *cell"]
    games: Float[Array, "candidate *cell"]  # how many each plays
    real: Bool[Array, "candidate *cell"]  # not the repeats that pad a smaller neighbourhood

    @property
    def neighbors(self) -> "Candidates":
        return Candidates(*(field[1:] for field in self))
