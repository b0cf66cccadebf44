"""The pictures of the README, the tutorial and the page on figures, by the commands given there."""

from pathlib import Path

from jaxtags import load, plots
from jaxtags.plots.style import save_figure
from scripts.pictures import stored


def headline(path: Path) -> None:
    out = stored("headline", "run treatment=random b=4.2")
    save_figure(plots.shares(load(out), "stationary"), path)


def networks(path: Path) -> None:
    out = stored(
        "networks",
        "run experiment=prisoners_dilemma 'network=[torus,random_regular,scale_free]' n=50 "
        "nodes=2500 degree=4 'temptation=${linspace:1,1.2,21}' generations=1000 replicates=8",
    )
    save_figure(plots.against(load(out), "temptation", "stationary", hue="network"), path)


def phases(path: Path) -> None:
    out = stored(
        "games",
        "run experiment=prisoners_dilemma 'temptation=${linspace:0.5,2,16}' "
        "'sucker=${linspace:-0.75,0.75,16}' n=30 generations=300 replicates=5",
    )
    save_figure(plots.phases(load(out), "temptation", "sucker"), path)


PICTURES = {"shares.png": headline, "networks.png": networks, "phases.png": phases}
