"""What a rule is given."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float


class Candidates(NamedTuple):
    """Each cell's candidate parents, stacked along the first axis with the cell itself first."""

    pi: Float[Array, "candidate *cell"]
    games: Float[Array, "..."]  # how many each plays; one number where all play equally many
    real: Bool[Array, "candidate *cell"]  # not the repeats that pad a smaller neighbourhood

    @property
    def neighbors(self) -> "Candidates":
        return Candidates(*(field[1:] if field.ndim else field for field in self))

    def games_against(self, rivals: Bool[Array, "candidate *cell"]) -> Float[Array, "..."]:
        """The most that each or any of its cell's `rivals` plays, which decides what is a tie."""
        if self.games.ndim == 0:
            return self.games
        return jnp.maximum(self.games, jnp.where(rivals, self.games, 0).max(axis=0, keepdims=True))

    @property
    def games_of_pairs(self) -> Float[Array, "..."]:
        """Likewise, for each neighbour and the cell itself."""
        return jnp.maximum(self.games[1:], self.games[:1]) if self.games.ndim else self.games
