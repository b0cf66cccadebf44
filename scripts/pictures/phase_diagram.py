"""The pictures of the tutorial on phase diagrams, by the commands given there."""

import re
from pathlib import Path

from jaxtags import load, plots
from jaxtags.plots.style import save_figure
from scripts.pictures import ROOT, stored


def command(name: str) -> str:
    """The tutorial's run that ends in out=NAME, less its first and last words."""
    text = (ROOT / "docs/tutorial/phase-diagram.md").read_text(encoding="utf-8")
    (found,) = re.findall(rf"(?m)^jaxtags (run .*) out={name}$", text.replace("\\\n", ""))
    return found


def phases(path: Path) -> None:
    # The tutorial adds the third round later, which gives the same points.
    results = load(stored("phases", command("phases").replace("refine=2", "refine=3")))
    save_figure(plots.phases(results, "factor", "fine", xlabel="multiplication factor"), path)


def strip(path: Path) -> None:
    results = load(stored("strip", command("strip")))
    save_figure(plots.lattice(results, snapshots=results["snapshot"].values.tolist()), path)


PICTURES = {"phases.png": phases, "phases-strip.png": strip}
