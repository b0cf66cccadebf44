"""Pictures of populations, on a lattice or a network."""

import math
from collections.abc import Sequence, Sized
from typing import Any, NamedTuple

import numpy as np

from jaxtags.errors import refusal
from jaxtags.inputs.values import is_list
from jaxtags.plots import cell_drawing, style
from jaxtags.plots.datasets import Results, as_results, state_of
from jaxtags.plots.design import Design
from jaxtags.plots.populations import (
    DrawnPopulation,
    chosen_points,
    evenly,
    moments,
    of_point,
    of_state,
    worth_drawing,
)
from jaxtags.plots.sheet import GAP, joined, key_beside, sheet
from jaxtags.results.labels import Index

MAX_POINTS, MAX_GRAPHS = 12, 4  # each graph needs a layout of its own
MAX_PANELS, MAX_COLUMNS = 24, 6
SIDE_OF_MANY = 1000  # rows and columns that are drawn, to bound the memory


class Picture(NamedTuple):
    """One replicate of a population."""

    population: DrawnPopulation
    position: int  # of the replicate
    point: str  # its title

    def captions(self, side: int) -> list[str]:
        numbers = self.population.replicates
        replicate = f"replicate {numbers[self.position]}" if numbers else ""
        return [self.population.when, self.point, replicate, self.part(side)]

    def part(self, side: int) -> str:
        return cell_drawing.part(self.population, side)


def lattice(
    results: Results,
    replicate: Any = None,
    *,
    trait: str | None = None,
    snapshots: int | Sequence[int] | str | None = None,
    params: Any = None,
    ax: Any = None,
) -> style.AnyFigure:
    """Draws the final population: its strategies, and beside them its tags or a trait.

    Of a sweep it draws up to 12 points. Several snapshots make a strip with one legend: a panel
    for each, of the strategies, or of `trait` if that is given.

    Args:
        results: A dataset from `sweep` or `load`, a run's folder, a `Run` or a `State`.
        replicate: The number of the replicate, or a list of them. By default, the first.
        trait: The name of a trait of a user's model. By default, its first.
        snapshots: The generation of a snapshot, a list of them, or "all". By default, those that
            were selected, as by `results.sel(snapshot=[0, 50])`, unless they are all there are.
        params: The `Params` of a `Run` or a `State`, which without them is a square lattice.
        ax: Matplotlib Axes to draw into. One for each population gets the strategies, or `trait`
            if that is given. Two, for a single population, get both.

    Returns:
        The Matplotlib figure.

    Raises:
        SettingError: If the results lack that replicate or trait, or the generation's states.

    Examples:
        >>> import jaxtags
        >>> results = jaxtags.sweep(jaxtags.Params(n=10), {}, 20, 4, snapshot_every=10)
        >>> [ax.get_title() for ax in jaxtags.plots.lattice(results, replicate=2).axes]
        ['strategies', 'tags']
        >>> [ax.get_title() for ax in jaxtags.plots.lattice(results, snapshots=[0, 10]).axes]
        ['generation 0', 'generation 10']
    """
    if params is None and hasattr(replicate, "neighborhood"):
        replicate, params = None, replicate
    replicates = list(replicate) if is_list(replicate) and len(replicate) else [replicate]
    pictures, columns, note = _pictures(results, params, trait, replicates, snapshots)
    drawn, single = [own.population for own in pictures], len(pictures) == 1
    side = cell_drawing.SIDE if len(pictures) <= 4 else SIDE_OF_MANY
    common, titles = _captions(pictures, side)
    heading = joined([*common[:2], note, *common[2:], drawn[0].note])
    names, fields = worth_drawing(drawn, trait), list(drawn[0].fields)
    if ax is not None:
        names = fields[: np.size(ax)] if single and np.size(ax) > 1 else fields[:1]
        names = fields[1:2] if trait and len(names) == 1 else names
    elif len({(own.point, own.position) for own in pictures}) < len(pictures):  # a strip
        names = fields[1:] if trait or "strategies" not in names else fields[:1]
    cells = {
        name: [cell_drawing.shown(own.population, name, own.position, side) for own in pictures]
        for name in names
    }
    shadings = {name: cell_drawing.shading(name, drawn, cells[name]) for name in names}
    figure: style.AnyFigure
    if ax is None:
        figure, panels = sheet(shadings, [] if single else titles, columns, heading)
        style.heading(figure, heading, y=1 - GAP / figure.get_figheight())
    else:
        figure, axes = style.own_axes(ax, len(drawn) * len(names), "select one point")
        panels = {name: axes[i :: len(names)] for i, name in enumerate(names)}
        for name, own in panels.items():
            key_beside(own, name, shadings[name])
            for each, title in zip(own, titles, strict=True):
                style.set_title(each, f"{name}\n{heading}" if single else title)
    for name, own in panels.items():
        for each, population, values in zip(own, drawn, cells[name], strict=True):
            cell_drawing.draw(each, population, values, shadings[name])
    return figure


def _pictures(
    results: Results, params: Any, trait: Any, replicates: Sequence[Any], snapshots: Any
) -> tuple[list[Picture], int, str]:
    """Those to draw, how many go in a row, and a note if they are not all that were asked for."""
    if given := state_of(results, params):
        if snapshots is not None:
            raise refusal(
                "snapshots", snapshots, "a State or a Run has none. Give a sweep's results."
            )
        population = of_state(given[0], params, trait, given[1])
        shown = evenly(replicates, MAX_PANELS)
        pictures = [Picture(population, population.position(own), "") for own in shown]
        return pictures, _even_rows(len(shown)), _of(shown, replicates, "replicates")
    design = Design(results := as_results(results))
    generations = evenly(asked := moments(results, snapshots), MAX_PANELS)
    shown = evenly(replicates, MAX_PANELS // len(generations))
    graphs = len(np.unique(results.get("graph_checksum", 0)))  # the torus has the checksum 0
    room = MAX_PANELS // (each := len(generations) * len(shown))
    chosen = chosen_points(design, min(room, MAX_GRAPHS if graphs > MAX_GRAPHS else MAX_POINTS))
    pictures = []
    for index, settings in chosen:
        strip = [of_point(design, index, settings, trait, own) for own in generations]
        pictures += [
            Picture(population, population.position(number), design.title(index))
            for number in shown
            for population in strip
        ]
    notes = [
        _of(chosen, design.found, "points"),
        _of(shown, replicates, "replicates"),
        _of(generations, asked, "snapshots"),
    ]
    row = len(generations) if len(generations) > 1 else each
    columns = _even_rows(row) if row > 1 else _row_length([index for index, _ in chosen])
    return pictures, columns, joined(notes)


def _of(shown: Sized, asked: Sized, what: str) -> str:
    return f"{len(shown)} of {len(asked):,} {what}" if len(shown) < len(asked) else ""


def _captions(pictures: Sequence[Picture], side: int) -> tuple[list[str], list[str]]:
    """What all pictures have in common, for the heading, and the rest as their titles."""
    captions = [own.captions(side) for own in pictures]
    common = [texts[0] if len(set(texts)) == 1 else "" for texts in zip(*captions, strict=True)]
    # A note about nodes is plainly not about a lattice beside them.
    parts = {own.part(side) for own in pictures if own.population.graph is not None}
    common[-1] = parts.pop() if len(parts) == 1 else common[-1]
    own_texts = ([text for text in own if text not in common] for own in captions)
    return common, [joined(texts) for texts in own_texts]


def _even_rows(count: int) -> int:
    return math.ceil(count / math.ceil(count / MAX_COLUMNS))


def _row_length(indexes: Sequence[Index]) -> int:
    """A row for each line of a grid, if that makes a picture of a decent shape."""
    first, count = indexes[0], len(indexes)
    along = next((axis for axis in first if count > 1 and indexes[1][axis] != first[axis]), "")
    line = sum(all(at[axis] == first[axis] for axis in first if axis != along) for at in indexes)
    if 3 <= line <= MAX_COLUMNS and count % line == 0:
        return line
    return _even_rows(count)
