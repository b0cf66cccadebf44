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

    def of_candidates(self, field: Field) -> Shaped[Array, "candidate *cell"]:
        """A field's values at `places`."""

    def by_degree(self, weigh: Weigh) -> Logits:
        """`weigh` the cells of each degree apart, so that it sees no stand-in and no repeat."""


class Structure(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def degree(self) -> Int[Array, " *cell"]: ...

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

    def degree_at(self, place: Int[Array, ""]) -> Any:
        """A Python int if the structure is `regular`."""

    def neighbor(self, place: Int[Array, ""], turn: Int[Array, ""]) -> Int[Array, ""]:
        """The place of one neighbour. Beyond the last, it is that of any cell."""

    def neighbors(self, place: Int[Array, ""]) -> tuple[Int[Array, " k"], Bool[Array, " k"]]:
        """Their places, and which of these are real. The real ones come first."""

    def patch(self, key: PRNGKeyArray) -> tuple[Any, Any, "Structure", Any]:
        """A uniform cell, and just enough of the population to renew it.

        Returns the cell's index, the index that cuts out the patch, the patch's own structure,
        and the index of the cell in the renewed patch.
        """
