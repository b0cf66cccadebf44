"""`jaxtags fit`."""

import contextlib
import math
from pathlib import Path
from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.compose import compose, given, output_folder
from jaxtags.cli.graph_copies import Networks
from jaxtags.inputs.values import SettingError, is_unset, refusal, show, whole
from jaxtags.settings import model_settings
from jaxtags.settings.combinations import is_used
from jaxtags.settings.fit_settings import RANGES, checked_free
from jaxtags.settings.point import Point
from jaxtags.settings.record import plain
from jaxtags.settings.spec import Spec, read
from jaxtags.storage import folder
from jaxtags.storage.input_copies import restored

Z_95 = 1.959964


def check(arguments: Arguments) -> tuple[Path, Path | None, int, Networks]:
    """What can be refused without waiting for JAX, or opening the data."""
    settings = compose(arguments)
    if settings["data"] is None:
        raise SettingError("data: give a run's folder, made with snapshot_every=1, or an .npz.")
    data = folder.as_path("data", settings["data"])
    if not data.exists():
        raise refusal("data", data, "there is no such file or folder. Check the path.")
    if not is_unset(given(arguments).get("seed")) and not (data.is_dir() or data.suffix == ".nc"):
        raise refusal("seed", settings["seed"], "it only picks a point of a run. Drop it.")
    max_steps = whole("max_steps", settings["max_steps"], 1, 10**6)
    networks = Networks(arguments, out := output_folder(settings))
    manifest = folder.read_manifest(data) or {}
    stored = manifest.get("settings", {})
    varying = any(manifest.get(name) for name in ("axes", "swept", "rows", "jobs"))
    if varying or data.suffix == ".nc":
        _model(networks.read(settings))
    else:
        known = {name: stored[name] for name in model_settings.DEFAULTS if name in stored}
        _model_and_free(arguments, networks, restored(known, data))
    return data, out, max_steps, networks


def _model(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: read(name, settings[name]) for name in model_settings.DEFAULTS}


def _model_and_free(
    arguments: Arguments, networks: Networks, known: dict[str, Any]
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """What the data say lies beneath the user's settings, and goes where those leave it unused."""
    settings, typed = compose(arguments, beneath=known), given(arguments)
    point = _model(networks.read(settings))
    for name in known.keys() - typed.keys():
        point[name] = point[name] if is_used(name, point) else model_settings.DEFAULTS[name]
    return point, checked_free(None if is_unset(settings["free"]) else settings["free"], point)


def main(arguments: Arguments) -> int:
    data, out, max_steps, networks = check(arguments)
    networks.announce()

    from jaxtags.analysis.fitting import fit
    from jaxtags.analysis.state_history import from_npz
    from jaxtags.model.params import params_of

    with contextlib.ExitStack() as stack:
        states: Any
        if data.is_dir() or data.suffix == ".nc":
            states, known = _one_point(data, given(arguments), networks)
        else:
            states = stack.enter_context(from_npz(data))
            known = _size_of(states.tags.shape, networks.read(compose(arguments))["network"])
        point, free = _model_and_free(arguments, networks, known)
        if out is not None:
            record = plain(point | {"data": str(data), "free": free, "max_steps": max_steps})
            stack.enter_context(folder.claim(out, {"command": "fit", "settings": record}))
            networks.keep(out, [Spec(dict(Point(point)), {})])
        found = fit(states, params_of(point), free, max_steps=max_steps)
        _report(found, out)
    return 0 if found.converged else 1


def _size_of(shape: tuple[int, ...], network: Any) -> dict[str, int]:
    """The setting that the shape of the data implies."""
    if is_unset(network):
        return {"n": shape[-1]} if len(shape) > 2 and shape[-1] == shape[-2] else {}
    return {"nodes": shape[-1]} if isinstance(network, str) else {}


def _report(found: Any, out: Path | None) -> None:
    import numpy as np
    import pandas as pd

    from jaxtags.cli.printed_summary import columns
    from jaxtags.sweeps.output_files import write_table

    rows = []
    for name, error in found.stderr.items():
        estimate = float(getattr(found.params, name))
        # Cut to the range, an interval covers the truth exactly as often.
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


def _one_point(data: Path, typed: dict[str, Any], networks: Networks) -> tuple[Any, dict[str, Any]]:
    """The run's results at the point that the typed settings pick, and that point's model."""
    from jaxtags.analysis.recorded import model_of
    from jaxtags.results.labels import points, varying
    from jaxtags.results.point_settings import same
    from jaxtags.storage.load import load

    results = load(data)
    typed = {name: value for name, value in typed.items() if name != "seed" or not is_unset(value)}
    typed = networks.read(typed) if "network" in typed else typed
    found = list(points(results))
    for name in dict.fromkeys([*varying(found), "seed"]):
        values = list(dict.fromkeys(settings.get(name) for _, settings in found))
        if name in typed and (len(values) > 1 or name == "seed"):
            wanted = model_settings.label(read(name, typed[name]))
            found = [point for point in found if same(point[1].get(name), wanted)]
            if not found:
                problem = f"data={data} has no such point. Pick a point with {name}=, from"
                raise refusal(name, wanted, f"{problem} {show(values)}.")
    if len(found) > 1:
        name = varying(found)[0]
        values = list(dict.fromkeys(settings.get(name) for _, settings in found))
        fix = f"Pick a point with {name}=, from {show(values)}."
        if name not in (*model_settings.DEFAULTS, "seed"):
            fix = f"Its points differ in {name}: select one in Python, and give it to jaxtags.fit."
        raise refusal("data", data, f"it is a sweep. {fix}")
    one = results.isel(found[0][0])
    return one, model_of(one, found[0][1])
