"""`refine=`: a grid, and then rounds of further points at the borders between its phases.

Every round is an ordinary run of a table of points, which extends that of the round before. The
table has a column for each axis of the grid. The next points follow from the stored results alone,
so a run that was killed needs no other record of how far it had come.
"""

import itertools
import tempfile
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxtags.errors import SettingError, counted, refusal
from jaxtags.inputs.values import is_unset, whole
from jaxtags.settings import footprint
from jaxtags.settings.point import Point
from jaxtags.settings.spec import Spec, axes_of
from jaxtags.storage import folder
from jaxtags.storage.input_copies import InputCopies
from jaxtags.storage.jobs import Job
from jaxtags.storage.layout import Layout
from jaxtags.sweeps import running
from jaxtags.sweeps.borders import NumericAxis, Place, is_numeric, rising, rounds_of
from jaxtags.sweeps.request import REFINED, Request

if TYPE_CHECKING:
    import xarray as xr

MAX_ROUNDS = 20
TABLE = "the refined grid"  # the table's name, where a user's has that of its file

Row = dict[str, Any]


def read_rounds(value: Any) -> int:
    return 0 if is_unset(value) else whole("refine", value, 0, MAX_ROUNDS)


class RefinedGrid:
    """The points of one job. Each combination of its other axes is refined by itself."""

    def __init__(self, job: Job, rounds: int) -> None:
        self.job, self.rounds, spec = job, rounds, job.spec
        self.numeric = [name for name, values in spec.grid.items() if is_numeric(name, values)]
        self._check()
        self.axes = [NumericAxis.of(spec.grid[name]) for name in self.numeric]
        # What sets a job apart is a column too, so that the jobs' tables join without gaps.
        self.others = {name: [value] for name, value in job.at.items()} | spec.grid
        self.others = {k: values for k, values in self.others.items() if k not in self.numeric}
        self.columns = [k for k in axes_of(spec.declared) if k in (*self.others, *self.numeric)]
        self.impossible: dict[str, None] = {}  # why points of the last rounds cannot be run

    def _check(self) -> None:
        spec, fix = self.job.spec, None
        fixed_for_jobs = [name for name in self.job.at if name not in axes_of(spec.declared)]
        if spec.table:
            fix = f"it needs a grid, and points={spec.table} is a table. Give lists in its place."
        elif not self.numeric:
            fix = "it needs a numeric axis. Give a setting a list of numbers, as in 'b=[3,4,5]'."
        elif len(self.numeric) > 2:
            fix = (
                f"it takes one or two numeric axes, and this grid has {', '.join(self.numeric)}. "
                f"Give {self.numeric[-1]} one value, or a job for each value with -m."
            )
        elif fixed_for_jobs:
            fix = (
                f"refined jobs may differ only in parameters and seeds, and these differ in "
                f"{fixed_for_jobs[0]}. Run each by itself, with its own out."
            )
        if fix:
            raise refusal("refine", self.rounds, fix)

    def first_rows(self) -> list[Row]:
        places = list(itertools.product(*(axis.values for axis in self.axes)))
        return [self._row(rest, place) for rest in self._combinations() for place in places]

    def next_rows(self, rows: Sequence[Row], phases: Sequence[Hashable | None]) -> list[Row]:
        """The `rows` that were run, plus the points that their `phases` call for next."""
        known: dict[Place, dict[Place, Hashable | None]] = {}
        for row, phase in zip(rows, phases, strict=True):
            rest = tuple(row[name] for name in self.others)
            known.setdefault(rest, {})[tuple(row[name] for name in self.numeric)] = phase
        found = []
        for rest in self._combinations():
            places = [*known[rest], *self._lacking(rest, known[rest])]
            places.sort(key=lambda place: tuple(map(rising, place)))
            found += [self._row(rest, place) for place in places]
        return found

    def _lacking(self, rest: Place, phases: Mapping[Place, Hashable | None]) -> list[Place]:
        for corners in itertools.islice(rounds_of(self.axes, phases), self.rounds):
            new = [at for at in corners if at not in phases and self._can_run(self._row(rest, at))]
            if new:
                return new
        return []

    def _can_run(self, row: Row) -> bool:
        """A middle may be impossible, such as the odd degree of a ring."""
        try:
            Point(self.job.spec.fixed | row).check()
        except SettingError as error:
            self.impossible[str(error)] = None
            return False
        return True

    def _combinations(self) -> Iterable[Place]:
        return itertools.product(*self.others.values())

    def _row(self, rest: Place, place: Place) -> Row:
        values = dict(zip((*self.others, *self.numeric), (*rest, *place), strict=True))
        return {name: values[name] for name in self.columns}

    def as_table(self, rows: Sequence[Row]) -> Spec:
        spec = self.job.spec
        fixed = spec.fixed | {name: spec.declared[name].default for name in spec.grid}
        return Spec(fixed, {}, rows, TABLE)


class Refinement:
    """The requests, one for each round, that refine those of a `grid`."""

    def __init__(self, grid: Request, rounds: int) -> None:
        self.grid, self.rounds = grid, rounds
        self.parts = [RefinedGrid(job, rounds) for job in grid.jobs]

    def first(self, out: Path | None) -> Request:
        """The grid's own points or, if `out` holds this refinement, the round that it is at."""
        request = self._request([part.first_rows() for part in self.parts], self.grid.extend)
        stored = folder.read_manifest(out) if out else None
        if out is None or stored is None or REFINED not in stored:
            return request
        request.check_refined(out, stored)
        jobs = Job.all_of(stored, InputCopies(out))
        return self._request([job.spec.rows for job in jobs], self.grid.extend)

    def run(
        self,
        out: Path,
        carry_out: Callable[[Request], "xr.Dataset | None"],
        tell: Callable[[str], None] = lambda _: None,
    ) -> Request:
        """Has `carry_out` run each round, until it gives no results. Gives the last request."""
        request = self.first(out)
        while (results := carry_out(request)) is not None:
            with results:
                following = self._after(request, results)
            if not (added := _size(following) - _size(request)):
                break
            tell(f"Refining: {counted(added, 'more point')}, which makes {_size(following):,}.")
            request = following
        for problem in [problem for part in self.parts for problem in part.impossible][:1]:
            message = f"refine={self.rounds} left out points that cannot be run: {problem}"
            warnings.warn(message, stacklevel=1)
        return request

    def has_added(self, request: Request) -> bool:
        return _size(request) > _size(self.grid)

    def _after(self, request: Request, results: "xr.Dataset") -> Request:
        from jaxtags.results.outcomes import survival
        from jaxtags.results.phases import phase_of

        survived = survival(results).transpose("point", "replicate", "strategy").values
        phases = [phase and phase.codes for phase in map(phase_of, survived)]
        layout = Layout(request.jobs, request.command)
        tables = [
            part.next_rows(job.spec.rows, [phases[i] for i in layout.indices(job)])
            for part, job in zip(self.parts, request.jobs, strict=True)
        ]
        return self._request(tables, extend=True)

    def _request(self, tables: Sequence[Sequence[Row]], extend: bool) -> Request:
        specs = [part.as_table(rows) for part, rows in zip(self.parts, tables, strict=True)]
        if step := self.grid.step:  # its digest is of the programs that these points need
            step = step.at(specs[0])
            specs = [replace(spec, fixed=spec.fixed | {"kernel": step.kernel}) for spec in specs]
        jobs = [replace(job, spec=spec) for job, spec in zip(self.grid.jobs, specs, strict=True)]
        refined = {"rounds": self.rounds, "grid": self.grid.wanted}
        return replace(self.grid, jobs=jobs, extend=extend, step=step, refined=refined)


def _size(request: Request) -> int:
    return sum(job.spec.size for job in request.jobs)


def run(refinement: Refinement, out: Path | None, progress: bool | None) -> "xr.Dataset":
    """The results of `sweep(refine=...)`. Without `out`, the rounds meet in a temporary folder."""

    def one_round(request: Request, place: Path) -> "xr.Dataset":
        footprint.check_memory(request.jobs[0].spec, on_disk=out is not None)
        return running.run(request, place, progress, files=False)

    if out is not None:
        last = refinement.run(out, lambda request: one_round(request, out))
        return running.run(last, out, progress=False)
    from jaxtags.storage.schema import open_results

    with tempfile.TemporaryDirectory(prefix="jaxtags-") as scratch:
        refinement.run(Path(scratch), lambda request: one_round(request, Path(scratch)))
        with open_results(Path(scratch, folder.RESULTS)) as results:
            return results.load()
