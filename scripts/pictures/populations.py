"""The pictures of populations on the page on figures, by the commands given there."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from jaxtags import load, plots
from jaxtags.plots.style import save_figure
from scripts.pictures import ROOT, RUNS, stored


def draw(run: str, kind: str, path: Path, **options: Any) -> None:
    text = (ROOT / "docs/how-to/figures.md").read_text(encoding="utf-8").replace("\\\n", "")
    (command,) = re.findall(rf"(?m)^jaxtags (run .*) out={run}$", text)
    for code, name in re.findall(r"(?ms)^(# (\w+\.py)\n.*?)^```", text):
        RUNS.mkdir(parents=True, exist_ok=True)
        (RUNS / name).write_text(code, encoding="utf-8")
        command = command.replace(name, str((RUNS / name).relative_to(ROOT)))
    save_figure(getattr(plots, kind)(load(stored(run, command)), **options), path)


PICTURES = {
    "strip.png": partial(draw, "spread", "lattice", snapshots="all"),
    "patterns.png": partial(draw, "spread", "patterns", snapshots=[10, 300]),
    "traits.png": partial(draw, "branches", "traits"),
}
