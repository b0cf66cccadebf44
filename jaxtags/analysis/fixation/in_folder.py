"""A fixation in a folder: jobs that resume, wherever they run, and their joint results."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import xarray as xr

from jaxtags.analysis.fixation.dataset import dataset_of
from jaxtags.analysis.fixation.tally import Tally
from jaxtags.analysis.fixation.work import complete
from jaxtags.analysis.progress_file import ProgressFile, store_results
from jaxtags.settings.fixation_settings import FixationSpec, Invasion
from jaxtags.storage import folder
from jaxtags.storage.input_copies import InputCopies


class StoredFixation:
    """All that it needs is in `out`, the graphs included."""

    def __init__(self, out: Path) -> None:
        self.out, self.inputs = out, InputCopies(out)
        self.manifest: dict[str, Any] = folder.read_manifest(out) or {}
        self.records = self.manifest.get("jobs", [self.manifest])

    def spec(self, job: int) -> FixationSpec:
        spec = FixationSpec.from_record(self.inputs.restored(self.records[job]))
        return replace(spec, model=replace(spec.model, graph_of=self.inputs.graph))

    def books(self, job: int) -> tuple[list[Invasion], list[Tally]]:
        invasions, stored = list(self.spec(job).invasions()), ProgressFile(self.out, job).read()
        return invasions, [Tally(**fields) for fields in stored or [{}] * len(invasions)]

    def unfinished(self) -> list[int]:
        books = map(self.books, range(len(self.records)))
        return [job for job, (each, own) in enumerate(books) if any(map(Tally.missing, own, each))]

    def finish(self) -> xr.Dataset:
        """Joins the jobs, which are in row-major order along the swept axes."""
        places = [record.get("at", {}) for record in self.records]
        swept = {name: list(dict.fromkeys(at[name] for at in places)) for name in places[0]}
        books = [self.books(job) for job in range(len(places))]
        invasions = [invasion for own, _ in books for invasion in own]
        tallies = [tally for _, own in books for tally in own]
        first = self.spec(0)
        axes = {name: [_number(value) for value in axis] for name, axis in swept.items()}
        settings = self.manifest["settings"] | swept
        found = dataset_of(axes | first.coordinates(), invasions, tallies, settings)
        store_results(found, self.out)
        return found


def _number(value: Any) -> Any:
    return float("inf") if value == "inf" else value


def run_job(out: Path, job: int) -> None:
    invasions, tallies = StoredFixation(out).books(job)
    complete(invasions, tallies, save=lambda: ProgressFile(out, job).write([*map(asdict, tallies)]))
