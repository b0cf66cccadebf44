"""`jaxtags fit`."""

import contextlib
from pathlib import Path
from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose, given, output_folder
from jaxtags.results import folder
from jaxtags.settings import model
from jaxtags.settings.fitting import checked_free
from jaxtags.settings.spec import plain, read
from jaxtags.settings.values import SettingError, refusal, whole

Z_95 = 1.959964


def main(arguments: Arguments) -> int:
    settings, typed = compose(arguments), given(arguments)
    if settings["data"] is None:
        raise SettingError("data: give a run's folder, made with snapshot_every=1, or an .npz.")
    data, out = folder.as_path("data", settings["data"]), output_folder(settings)
    if not data.exists():
        raise refusal("data", data, "there is no such file or folder. Check the path.")
    max_steps = whole("max_steps", settings["max_steps"], 1, 10**6)
    _check_early(arguments, data)

    import pandas as pd

    from jaxtags.analysis.fitting import fit
    from jaxtags.analysis.history import from_npz
    from jaxtags.cli.table import columns
    from jaxtags.model.params import params_of

    with contextlib.ExitStack() as stack:
        states: Any
        if data.is_dir() or data.suffix == ".nc":
            states, known = _one_point(data, typed)
        else:
            states = stack.enter_context(from_npz(data))
            known = {"n": states.n}
        settings = compose(arguments, beneath=known)
        point = {name: read(name, settings[name]) for name in model.DEFAULTS}
        free = checked_free(settings["free"], point)
        if out is not None:
            record = plain(point | {"data": str(data), "free": free, "max_steps": max_steps})
            stack.enter_context(folder.claim(out, {"command": "fit", "settings": record}))
        found = fit(states, params_of(point), free, max_steps=max_steps)

        table = pd.DataFrame({"parameter": free, "stderr": [found.stderr[name] for name in free]})
        table.insert(1, "estimate", [float(getattr(found.params, name)) for name in free])
        for name, sign in (("ci_low", -1), ("ci_high", 1)):
            table[name] = table["estimate"] + sign * Z_95 * table["stderr"]
        rows = [[name, *(f"{x:.5g}" for x in rest)] for name, *rest in table.values.tolist()]
        print(columns([list(table.columns), *rows]))
        status = found.message if found.converged else "NOT converged"
        print(f"95% intervals. Log-likelihood {found.log_likelihood:.2f}; {status}.")
        if out is not None:
            table = table.assign(log_likelihood=found.log_likelihood, converged=found.converged)
            folder.write_text(out / "fit.csv", table.to_csv(index=False, lineterminator="\n"))
            print(f"Written to {out / 'fit.csv'}")
    return 0 if found.converged else 1


def _check_early(arguments: Arguments, data: Path) -> None:
    """What can be refused without waiting for JAX, or opening the data."""
    manifest = folder.read_manifest(data) or {}
    stored, varying = manifest.get("settings", {}), manifest.get("axes", manifest.get("swept", []))
    known = {name: stored[name] for name in model.DEFAULTS if name in stored.keys() - varying}
    settings = compose(arguments, beneath=known)
    point = {name: read(name, settings[name]) for name in model.DEFAULTS}
    if not varying and data.suffix != ".nc":
        checked_free(settings["free"], point)


def _one_point(data: Path, typed: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The run's results at the point that the typed settings pick, and that point's model."""
    from jaxtags.results.load import load
    from jaxtags.results.summary import grid_axes, points

    results = load(data)
    for axis in grid_axes(results):
        values = results[axis].values.tolist()
        choice = model.label(read(axis, typed[axis])) if axis in typed else None
        if len(values) > 1 and choice not in values:
            raise refusal("data", data, f"it is a sweep. Pick a point with {axis}=, from {values}.")
        results = results.isel({axis: values.index(choice) if len(values) > 1 else 0})
    stored = next(points(results))[1]
    return results, {name: stored[name] for name in model.DEFAULTS if name in stored}
