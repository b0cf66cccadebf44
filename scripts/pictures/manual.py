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


PICTURES = {"shares.png": headline, "networks.png": networks}
