"""`jaxtags fit`."""

import contextlib
import math
from pathlib import Path
from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose, output_folder, own_settings
from jaxtags.cli.printed_summary import columns, print_notes
from jaxtags.errors import SettingError, refusal
from jaxtags.inputs.values import is_unset, whole
from jaxtags.settings import model_settings
from jaxtags.settings.combinations import is_used
from jaxtags.settings.fit_settings import RANGES, checked_free
from jaxtags.settings.model_info import require_built_in
from jaxtags.settings.point import Point
from jaxtags.settings.record import is_input, plain
from jaxtags.settings.spec import Spec, read
from jaxtags.storage import folder
from jaxtags.storage.input_copies import InputCopies
from jaxtags.sweeps.named_files import NamedFiles

Z_95 = 1.959964


def check(arguments: Arguments) -> tuple[Path, int, NamedFiles]:
    """What can be refused without waiting for JAX, or opening the data."""
    settings = compose(arguments)
    if settings["data"] is None:
        raise SettingError("data: give a run's folder, made with snapshot_every=1, or an .npz.")
    data = folder.as_path("data", settings["data"])
    if not data.exists():
        raise refusal("data", data, "there is no such file or folder. Check the path.")
    if not is_unset(own_settings(arguments).get("seed")) and not _is_a_run(data):
        raise refusal("seed", settings["seed"], "it only picks a point of a run. Drop it.")
    max_steps = whole("max_steps", settings["max_steps"], 1, 10**6)
    files = NamedFiles(output_folder(settings))
    manifest = folder.read_manifest(data) or {}
    stored = manifest.get("settings", {})
    model = stored.get("model")
    require_built_in(model["name"] if is_input(model) else model, "fit")
    varying = any(manifest.get(name) for name in ("axes", "swept", "rows", "jobs"))
    if varying or data.suffix == ".nc":
        _parameters(settings, files)
    else:
        known = {name: stored[name] for name in model_settings.DEFAULTS if name in stored}
        _parameters_and_free(arguments, files, InputCopies(data).restored(known))
    return data, max_steps, files


def _is_a_run(data: Path) -> bool:
    return data.is_dir() or data.suffix == ".nc"


def _parameters(settings: dict[str, Any], files: NamedFiles) -> dict[str, Any]:
    settings = files.read(settings)
    return {name: read(name, settings[name]) for name in model_settings.DEFAULTS}


def _parameters_and_free(
    arguments: Arguments, files: NamedFiles, known: dict[str, Any]
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The user's settings, over those that the data record. Unused recorded ones are dropped."""
    settings, typed = compose(arguments, beneath=known), own_settings(arguments)
    point = _parameters(settings, files)
    for name in known.keys() - typed.keys():
        point[name] = point[name] if is_used(name, point) else model_settings.DEFAULTS[name]
    return point, checked_free(None if is_unset(settings["free"]) else settings["free"], point)


def main(arguments: Arguments) -> int:
    data, max_steps, files = check(arguments)
    print_notes(files)

    from jaxtags.analysis.fitting import fit
    from jaxtags.analysis.recorded import picked_point
    from jaxtags.analysis.state_history import from_npz
    from jaxtags.model.params import params_of

    with contextlib.ExitStack() as stack:
        states: Any
        if _is_a_run(data):
            states, known = picked_point(data, files.read(own_settings(arguments)))
        else:
            states = stack.enter_context(from_npz(data))
            known = _size_of(states.tags.shape, files.read(compose(arguments))["network"])
        point, free = _parameters_and_free(arguments, files, known)
        if files.out is not None:
            record = plain(point | {"data": str(data), "free": free, "max_steps": max_steps})
            stack.enter_context(folder.claim(files.out, {"command": "fit", "settings": record}))
            InputCopies(files.out).keep([Spec(dict(Point(point)), {})])
        found = fit(states, params_of(point), free, max_steps=max_steps)
        _report(found, files.out)
    return 0 if found.converged else 1


def _size_of(shape: tuple[int, ...], network: Any) -> dict[str, int]:
    """The setting that the shape of the data implies."""
    if is_unset(network):
        return {"n": shape[-1]} if len(shape) > 2 and shape[-1] == shape[-2] else {}
    return {"nodes": shape[-1]} if isinstance(network, str) else {}


def _report(found: Any, out: Path | None) -> None:
    import numpy as np
    import pandas as pd

    from jaxtags.sweeps.output_files import write_table

    rows = []
    for name, error in found.stderr.items():
        estimate = float(getattr(found.params, name))
        # The true value is in the range, so cutting the interval to it loses no coverage.
        ends = estimate + Z_95 * error * np.array([-1, 1])
        rows.append([name, estimate, error, *ends.clip(*RANGES.get(name, (-math.inf, math.inf)))])
    heads = ["parameter", "estimate", "stderr", "ci_low", "ci_high"]
    print(columns([heads, *([name, *(f"{x:.5g}" for x in rest)] for name, *rest in rows)]))
    status = found.message if found.converged else "NOT converged"
    print(f"95% intervals. Log-likelihood {found.log_likelihood:.2f}; {status}.")
    if out is not None:
        table = pd.DataFrame(rows, columns=heads)
        table = table.assign(log_likelihood=found.log_likelihood, converged=found.converged)
        write_table(out / "fit.csv", table)
        print(f"Written to {out / 'fit.csv'}")
