"""How the replicates of a sweep are cut into batches. A lane is one replicate of one point.

Points with one seed draw the same random numbers, so a batch is best a tile: some of those points
by some replicates. Where that gains nothing, a batch is the next lanes, point after point.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from jaxtyping import Int

from jaxtags.settings.model_settings import NUMERIC, SETTINGS
from jaxtags.settings.point import Point
from jaxtags.settings.run_settings import KERNELS
from jaxtags.settings.spec import Spec

LIFE_CYCLE = tuple(name for name in NUMERIC if SETTINGS[name].since > 1)

Numbers = Int[np.ndarray, " lane"]
Tile = tuple[int, int]  # how many points, and how many replicates


class Batch(NamedTuple):
    number: int
    width: int  # a batch at the end of a group may have fewer lanes, and is padded
    points: Numbers
    replicates: Numbers
    start: int = -1  # in an extension, the generation up to which its lanes were already stored
    tile: Tile | None = None

    @property
    def padded(self) -> Numbers:
        """The indices of its lanes, with the last one repeated until there are `width`."""
        return np.minimum(np.arange(self.width), len(self.points) - 1)


class Piece(NamedTuple):
    """What a batch recorded in generations `start + 1` to `stop`; the first has `start=-1`."""

    start: int
    stop: int
    arrays: dict[str, np.ndarray]  # under the names of `variables_of`, lane first


class Sizes(Protocol):
    """The sizes of batches that suit the devices. `groups` is the number of groups in the sweep."""

    def width(self, point: Point, lanes: int, groups: int) -> int: ...

    def tile(self, point: Point, points: int, replicates: int, groups: int) -> Tile | None: ...


def groups(spec: Spec) -> list[Numbers]:
    """The points that can share a compiled program."""
    first, own_step = next(spec.points()), spec.fixed["kernel"] not in KERNELS
    traced, fields = {*first.numeric, "seed"}, spec.model_info.fields
    if not own_step:  # our own kernels take these as numbers too
        traced |= {"initial", "treatment"} - fields.keys()
    varying = list(dict.fromkeys([*spec.grid, *(name for row in spec.rows for name in row)]))

    def static(point: Point, name: str) -> Any:
        if name not in traced:
            return point[name]
        if own_step and name in LIFE_CYCLE and not (name in fields or point.has_empty_cells):
            return point[name]  # it is a leaf of `Params` only where it counts
        # Only the built-in kernels can put a number in the place of one that is unset.
        return (own_step or name in fields) and point[name] is None

    keys = (tuple(static(point, name) for name in varying) for point in spec.points())
    return _parted(np.arange(spec.size), keys)


def cuts_of(spec: Spec, sizes: Sizes) -> dict[str, Any]:
    """`widths` and maybe `tiles`, one for each group. A manifest keeps them for `batches`."""
    found, seeds, replicates = groups(spec), _seeds(spec), spec.fixed["replicates"]
    widths, tiles = [], []
    for group in found:
        point, counts = spec.point(group[0]), np.unique(seeds[group], return_counts=True)[1]
        usual = int(np.bincount(counts, counts).argmax())  # how many points a seed usually has
        tile = sizes.tile(point, usual, replicates, len(found) * int((counts >= usual).sum()))
        untiled = int(counts[counts < tile[0]].sum()) if tile else 0
        widths.append(sizes.width(point, (untiled or len(group)) * replicates, len(found)))
        tiles.append(tile and list(tile))
    return {"widths": widths} | ({"tiles": tiles} if any(tiles) else {})


def batches(spec: Spec, cuts: Mapping[str, Any]) -> Iterator[Batch]:
    """Checkpoints are named by the numbers of batches, so this order can never change."""
    found, seeds, count = groups(spec), _seeds(spec), spec.fixed["replicates"]
    numbers, tiles = itertools.count(), cuts.get("tiles", [None] * len(found))
    for group, width, tile in zip(found, cuts["widths"], tiles, strict=True):
        left = np.ones(len(group), bool)
        for own in _parted(np.arange(len(group)), seeds[group].tolist()) if tile else ():
            if len(own) >= tile[0]:
                yield from _tiles(numbers, group[own], np.arange(count), (tile[0], tile[1]), -1)
                left[own] = False
        points = group[left]
        for first in range(0, len(points) * count, width):
            lanes = np.arange(first, min(first + width, len(points) * count))
            yield Batch(next(numbers), width, points[lanes // count], lanes % count)


def remaining(
    spec: Spec, reached: Int[np.ndarray, "point replicate"], sizes: Sizes
) -> Iterator[Batch]:
    """Batches of the unfinished lanes. Those of one batch go on from the same generation."""
    numbers, seeds = itertools.count(), _seeds(spec)
    for group in groups(spec):
        point, own = spec.point(group[0]), reached[group]
        for start in np.unique(own[own < spec.fixed["generations"]]).tolist():
            left = own == start
            rows = np.flatnonzero(left.any(1))
            blocks = _parted(rows, ((seeds[group[i]], left[i].tobytes()) for i in rows))
            for block in blocks:
                replicates = np.flatnonzero(left[block[0]])
                if tile := sizes.tile(point, len(block), len(replicates), len(blocks)):
                    yield from _tiles(numbers, group[block], replicates, tile, start)
                    left[block] = False
            rows, replicates = np.nonzero(left)
            width = sizes.width(point, len(rows), 1) if len(rows) else 1
            for first in range(0, len(rows), width):
                lanes = slice(first, first + width)
                yield Batch(next(numbers), width, group[rows[lanes]], replicates[lanes], start)


def _tiles(
    numbers: Iterator[int], points: Numbers, replicates: Numbers, tile: Tile, start: int
) -> Iterator[Batch]:
    for i in range(0, len(points), tile[0]):
        for j in range(0, len(replicates), tile[1]):
            across, down = points[i : i + tile[0]], replicates[j : j + tile[1]]
            lanes = across.repeat(len(down)), np.tile(down, len(across))
            yield Batch(next(numbers), tile[0] * tile[1], *lanes, start, tile)


def _seeds(spec: Spec) -> Numbers:
    if len(seeds := spec.values_of("seed")) == 1:
        return np.full(spec.size, seeds[0])
    return np.fromiter((point.seed for point in spec.points()), np.int64, spec.size)


def _parted(items: Numbers, keys: Iterable[Any]) -> list[Numbers]:
    found: dict[Any, list[int]] = {}
    for item, key in zip(items.tolist(), keys, strict=True):
        found.setdefault(key, []).append(item)
    return [np.array(part) for part in found.values()]
