"""Finished runs as the jobs of one merge."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.graph import Graph
from jaxtags.inputs.stored import Stored
from jaxtags.settings.combinations import is_used
from jaxtags.settings.declaration import is_ours
from jaxtags.settings.model_info import info_of
from jaxtags.settings.model_settings import READING, label
from jaxtags.settings.point import Point
from jaxtags.settings.spec import MAX_POINTS, Spec
from jaxtags.storage import folder
from jaxtags.storage.differences import MODEL_CODE, model_changed
from jaxtags.storage.input_copies import is_generated
from jaxtags.storage.jobs import KINDS, Job
from jaxtags.storage.layout import Layout
from jaxtags.storage.segments import InResults
from jaxtags.storage.stored_run import StoredRun, made_on
from jaxtags.storage.variables import check_names

# These never become axes. The first five change no replicate's course, and a difference in
# `READING` already shows as another graph.
NO_AXES = ("replicates", "record_every", "snapshot_every", "snapshot_at", "measures", *READING)


def finished_run(name: str, value: Any) -> tuple[StoredRun, list[InResults]]:
    """For the setting `name`, whose value is a folder or its results.nc."""
    path = folder.as_path(name, value)
    path = (
        path.parent if path.name in (folder.RESULTS, folder.MANIFEST) and path.is_file() else path
    )
    if (manifest := folder.read_manifest(path)) is None:
        problem = f"it has no {folder.MANIFEST}" if path.exists() else "there is no such folder"
        raise refusal(name, value, f"{problem}. Give the folder that a run printed.")
    if manifest["command"] not in KINDS:
        raise refusal(name, value, f"this is a {manifest['command']}. Give the folder of a run.")
    stored_run = StoredRun(path, manifest)
    if (segments := stored_run.finished()) is None:
        raise refusal(name, value, "this run is unfinished. Repeat its command to finish it.")
    return stored_run, segments


class Join:
    """Several finished runs as one. A replicate that several hold is taken from the first."""

    def __init__(self, places: Sequence[Any], setting: str) -> None:
        if not places:
            raise refusal(setting, places, "give the folders of the runs to merge.")
        runs = [finished_run(setting, place) for place in places]
        self.stored_runs = [stored_run for stored_run, _ in runs]
        self._segments = [segment for _, segments in runs for segment in segments]
        _check_one_model(self.stored_runs, setting)
        sources = [job for stored_run in self.stored_runs for job in stored_run.jobs]
        self._merged = dict(zip(sources, _as_one(sources), strict=True))
        self.layout = Layout(list(self._merged.values()), "merge")
        if math.prod(self.layout.shape) > MAX_POINTS:
            sizes = " × ".join(f"{len(axis)} of {k}" for k, axis in self.layout.axes.items())
            problem = f"they differ in {sizes}, which passes {MAX_POINTS:,} points. Merge fewer."
            raise refusal(setting, places, problem)
        check_names(self.layout)
        self.made_on = made_on(own.file.attrs for own in self.stored_runs if own.file)
        self.notes = _notes_on_code(self.stored_runs)
        self._owners = self._graph_owners()

    def segments(self) -> Iterator[InResults]:
        for segment in reversed(self._segments):
            yield replace(segment, job=self._merged[segment.job])

    def graph(self, point: Point) -> Graph | None:
        if not is_generated(point):
            return point.graph
        return self._owners[point.graph_key].inputs.stored_graph(point)

    def _graph_owners(self) -> dict[Any, StoredRun]:
        found: dict[Any, tuple[StoredRun, str]] = {}
        for stored_run in self.stored_runs:
            points = (point for job in stored_run.jobs for point in job.spec.points())
            for key, point in {p.graph_key: p for p in points if is_generated(p)}.items():
                what = f"network={point.network} graph_seed={point.graph_seed}"
                if (graph := stored_run.inputs.stored_graph(point)) is None:
                    raise SettingError(f"{stored_run.inputs.folder} has lost {what}. Restore it.")
                first, digest = found.setdefault(key, (stored_run, graph.digest))
                if digest != graph.digest:
                    raise SettingError(
                        f"{first.out} and {stored_run.out} hold other graphs for {what}, as two "
                        f"releases of networkx may give. Repeat one with config={first.out}."
                    )
        return {key: stored_run for key, (stored_run, _) in found.items()}


def _check_one_model(stored_runs: Sequence[StoredRun], setting: str) -> None:
    for one, other in itertools.combinations(stored_runs, 2):
        first, second = (own.jobs[0].spec.fixed["model"] for own in (one, other))
        if first != second or model_changed(one.manifest, other.manifest):
            names = [info_of(model).title for model in (first, second)]
            held = f"two versions of {first}" if names[0] == names[1] else " and ".join(names)
            problem = f"they hold {held}. Only runs of one model can be merged."
            raise refusal(setting, [str(one.out), str(other.out)], problem)


def _notes_on_code(stored_runs: Sequence[StoredRun]) -> dict[str, Any]:
    """For the merge's manifest, so that a later merge can make the same check."""
    notes = (own.manifest.get(MODEL_CODE, {}) for own in reversed(stored_runs))
    united = {variant: digests for own in notes for variant, digests in own.items()}
    return {MODEL_CODE: united} if united else {}


def _as_one(jobs: Sequence[Job]) -> list[Job]:
    """The jobs of a merge: each has its place on the axes in `at`, and all agree on the rest."""
    specs = _named_apart([job.spec for job in jobs])
    declared = specs[0].declared
    sampling = [
        name for name in declared if name not in NO_AXES or not is_ours(name, specs[0].fixed)
    ]
    # Labels such as `experiment` stand for the settings that they set.
    labels = [
        name
        for name in jobs[0].at
        if name not in (*declared, "points") and all(name in job.at for job in jobs)
    ]
    own = (name for job in jobs for name in (*job.at, *job.spec.grid))
    axes = list(dict.fromkeys(name for name in own if name in (*sampling, *labels)))
    # For each job and setting, its values where it counts.
    values: list[dict[str, dict[Any, None]]] = [{name: {} for name in sampling} for _ in jobs]
    for spec, found in zip(specs, values, strict=True):
        for point in spec.points():
            for name in sampling:
                if ":" in point.kernel or is_used(name, point):
                    found[name][point[name]] = None
    columns = {name for spec in specs for name in spec.columns}
    cases = [tuple(job.at[name] for name in labels) for job in jobs]
    common: dict[tuple[Any, str], Any] = {}
    for name in (name for name in sampling if name not in (*axes, *columns)):
        pairs = {(case, v) for case, found in zip(cases, values, strict=True) for v in found[name]}
        if len(pairs) > len({case for case, _ in pairs}):
            axes.append(name)
        else:
            common |= {(case, name): value for case, value in pairs}
    merged: list[Job] = []
    for job, spec, case in zip(jobs, specs, cases, strict=True):
        fixed = {name: common.get((case, name), value) for name, value in spec.fixed.items()}
        at = {name: job.at.get(name) for name in axes if name not in columns}
        merged.append(Job.of(len(merged), at, replace(spec, fixed=fixed)))
    return merged


def _named_apart(specs: Sequence[Spec]) -> list[Spec]:
    """One name for each input: a file may have been moved, or edited, between runs."""
    first: dict[Stored, Stored] = {}
    for value in (value for spec in specs for value in spec.inputs()):
        first.setdefault(value, value)
    uses = Counter(map(label, first))
    for value in first:
        if uses[value.name] > 1:
            first[value] = type(value)(value._arrays, f"{value.name}#{value.digest[:6]}")

    def renamed(settings: dict[str, Any]) -> dict[str, Any]:
        return {name: one(value) for name, value in settings.items()}

    def one(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(one, value))
        return first[value] if isinstance(value, Stored) else value

    return [
        replace(s, fixed=renamed(s.fixed), grid=renamed(s.grid), rows=list(map(renamed, s.rows)))
        for s in specs
    ]
