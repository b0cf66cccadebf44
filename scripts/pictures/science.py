"""The pictures of docs/science, by the commands given there."""

import functools
import shutil
from pathlib import Path

from jaxtags import STRATEGIES, load, plots
from jaxtags.plots.style import save_figure
from scripts.pictures import RUNS, stored


@functools.cache
def paper() -> Path:
    """Without its report, the command draws its figures again, from the stored simulations."""
    (RUNS / "paper" / "report.html").unlink(missing_ok=True)
    return stored("paper", "reproduce scale=full")


def of_the_paper(path: Path) -> None:
    shutil.copy(paper() / "figures" / path.name, path)


def ethnocentrism(path: Path) -> None:
    out = stored(
        "ethnocentrism",
        "run experiment=hammond_axelrod treatment=random 'neighborhood=[von_neumann,moore]' "
        "'num_tags=[2,4]' replicates=48",
    )
    save_figure(plots.over_time(load(out)), path)


def invasion(path: Path) -> None:
    names = ",".join(STRATEGIES)
    command = (
        f"fixation n=6 'treatment=[random,inherited]' 'resident=[{names}]' 'invader=[{names}]'"
    )
    save_figure(plots.fixation(stored("invasion", command)), path)


def other_rules(path: Path) -> None:
    out = stored("other-rules", "run experiment=other_rules")
    save_figure(plots.shares(load(out), "stationary"), path)


def triangles(path: Path) -> None:
    out = stored(
        "triangles",
        "run points=conf/points/triangles.csv 'b=[3,3.5,4,4.5,5,5.5,6,7,8,10]' "
        "generations=1000 replicates=8",
    )
    results = load(out).sel(strategy=["heterophile", "homophile"])
    save_figure(plots.against(results, "b", "stationary"), path)


PICTURES = {
    "ethnocentrism.png": ethnocentrism,
    "invasion.png": invasion,
    "other-rules.png": other_rules,
    "triangles.png": triangles,
    **{f"{name}.png": of_the_paper for name in ("fig2", "fig3", "fig5", "app2", "app5")},
}
