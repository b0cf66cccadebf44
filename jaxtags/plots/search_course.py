"""The course of a search."""

from typing import Any

from jaxtags.plots import style
from jaxtags.plots.datasets import Results, holding


def search_path(found: Results, *, ax: Any = None) -> style.AnyFigure:
    """The result of `jaxtags.search`, or its folder: scan and path, and the share along it."""
    found = holding(found, "found", "scan", "search")
    names, strategy = list(map(str, found["parameter"].values)), found.attrs["maximize"]
    figure, (space, course) = style.panels(2, ax=ax)
    # The first two parameters or, if there is only one, that and the share.
    scan, path, best = (
        [*found[name].values.T, found[share].values]
        for name, share in (("scan", "scan_share"), ("path", "path_share"), ("best", "share"))
    )
    dots = space.scatter(scan[0], scan[1], c=found["scan_share"], s=22, vmin=0, label="scan")
    space.figure.colorbar(dots, ax=space, label=f"{strategy} share")
    space.plot(*path[:2], color="#D55E00", marker=".", markersize=3, linewidth=1, label="path")
    space.plot(*best[:2], "*", color="white", markeredgecolor="black", markersize=13, label="best")
    labels = [style.SYMBOLS.get(name, name) for name in names] + [f"{strategy} share"]
    space.set(xlabel=labels[0], ylabel=labels[1])
    for which, logarithmic in zip("xy", found["logarithmic"].values, strict=False):
        if logarithmic:
            style.log_axis(space, which, narrow=True)

    color = style.COLORS[strategy]
    course.plot(found["step"], found["path_share"], color=color, marker=".", label="on the path")
    course.axhspan(float(found["ci_low"]), float(found["ci_high"]), color="0.8", linewidth=0)
    course.axhline(float(found["share"]), color="black", linewidth=1, label="best, on fresh seeds")
    course.locator_params("x", integer=True)
    course.set(xlabel="step", ylabel=f"stationary {strategy} share")
    style.legend(figure, [space, course])
    return figure
