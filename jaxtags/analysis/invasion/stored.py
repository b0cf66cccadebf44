"""A fixation in a folder: jobs that resume, wherever they run, and their joint results."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import xarray as xr

from jaxtags.analysis.invasion.dataset import dataset_of
from jaxtags.analysis.invasion.ledger import Account
from jaxtags.analysis.invasion.work import complete
from jaxtags.analysis.progress import Progress, store_results
from jaxtags.results import folder
from jaxtags.results.inputs import Inputs
from jaxtags.settings.fixation import FixationSpec, Invasion


class StoredFixation:
    """All that it needs is in `out`, the graphs included."""

    def __init__(self, out: Path) -> None:
        self.out, self.inputs = out, Inputs(out)
        self.manifest: dict[str, Any] = folder.read_manifest(out) or {}
        self.records = self.manifest.get("jobs", [self.manifest])

    def spec(self, job: int) -> FixationSpec:
        spec = FixationSpec.from_record(self.inputs.restored(self.records[job]))
        return replace(spec, model=replace(spec.model, graph_of=self.inputs.graph))

    def books(self, job: int) -> tuple[list[Invasion], list[Account]]:
        invasions, stored = list(self.spec(job).invasions()), Progress(self.out, job).read()
        return invasions, [Account(**fields) for fields in stored or [{}] * len(invasions)]

    def unfinished(self) -> list[int]:
        books = map(self.books, range(len(self.records)))
        return [
            job for job, (each, own) in enumerate(books) if any(map(Account.missing, own, each))
        ]

    def finish(self) -> xr.Dataset:
        """Joins the jobs, which are in row-major order along the swept axes."""
        places = [record.get("at", {}) for record in self.records]
        swept = {name: list(dict.fromkeys(at[name] for at in places)) for name in places[0]}
        books = [self.books(job) for job in range(len(places))]
        invasions = [invasion for own, _ in books for invasion in own]
        accounts = [account for _, own in books for account in own]
        first = self.spec(0)
        axes = {name: [_number(value) for value in axis] for name, axis in swept.items()}
        settings = self.manifest["settings"] | swept
        found = dataset_of(axes | first.coordinates(), invasions, accounts, settings)
        store_results(found, self.out)
        return found


def _number(value: Any) -> Any:
    return float("inf") if value == "inf" else value


def run_job(out: Path, job: int) -> None:
    invasions, accounts = StoredFixation(out).books(job)
    complete(invasions, accounts, save=lambda: Progress(out, job).write([*map(asdict, accounts)]))
