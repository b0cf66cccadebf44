"""What a structure answers. A *place* is the index of a cell in the flattened state."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, Shaped

Field = Shaped[Array, " *cell"]
Logits = Float[Array, "candidate *cell"]
Weigh = Callable[[Int[Array, "candidate *cell"]], Logits]  # from the places of real candidates


class Block(Protocol):
    """Some cells, with their candidate parents along the first axis: the cell, then neighbours.

    A cell without neighbours stands in for one. A cell with fewer than the block has room for
    repeats its last, and the repeats are not `real`.
    """

    @property
    def places(self) -> Int[Array, "candidate *cell"]: ...

    @property
    def real(self) -> Bool[Array, "candidate *cell"]: ...

    @property
    def weights(self) -> Float[Array, "candidate *cell"] | None:
        """Of the edges to the candidates, and 1 for the cell itself; None if all are 1."""

    def of_candidates(self, field: Field) -> Shaped[Array, "candidate *cell"]:
        """A field's values at `places`."""

    def by_degree(self, weigh: Weigh) -> Logits:
        """`weigh` the cells of each degree apart, so that it sees no stand-in and no repeat."""


class NeighborLists(Protocol):
    """One graph, as each cell's list of neighbours."""

    @property
    def weighted(self) -> bool: ...

    def degree_at(self, place: Int[Array, ""]) -> Any:
        """A Python int if all are known to be equal."""

    def neighbor(self, place: Int[Array, ""], turn: Int[Array, ""]) -> Int[Array, ""]:
        """The place of one neighbour. Beyond the last, it is that of any cell."""

    def neighbors(self, place: Int[Array, ""]) -> tuple[Int[Array, " k"], Bool[Array, " k"]]:
        """Their places, and which of these are real. The real ones come first."""

    def weight(self, place: Int[Array, ""], turn: Int[Array, " *turn"]) -> Array | None:
        """Of the edge to a neighbour; None if the graph is not `weighted`."""


class Structure(Protocol):
    """What the built-in model asks: sums over partners in games, and candidate parents."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def degree(self) -> Int[Array, " *cell"]: ...

    @property
    def strength(self) -> Field:
        """The sum of the weights of each cell's edges."""

    @property
    def followers(self) -> NeighborLists:
        """For each cell, those of which it is a candidate parent."""

    @property
    def regular(self) -> bool:
        """Whether all degrees are known to be equal, which saves looking them up."""

    @property
    def blocks(self) -> Sequence[Block]: ...

    def join(self, parts: Sequence[Field]) -> Field:
        """A value for each cell, from one array for each block."""

    def neighbor_sum(self, field: Field) -> Field: ...

    def alike_sum(self, field: Field, tags: Field, num_tags: int) -> Field:
        """Over the neighbours that bear the cell's own tag."""

    def patch(self, key: PRNGKeyArray) -> tuple[Any, Any, "Structure", Any]:
        """A uniform cell, and just enough of the population to renew it.

        Returns the cell's index, the index that cuts out the patch, the patch's own structure,
        and the index of the cell in the renewed patch.
        """
