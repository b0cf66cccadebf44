"""The pictures of the gallery and of the tutorial on models, by the commands given there."""

import re
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from jaxtags import load, plots
from jaxtags.plots.style import save_figure
from scripts.pictures import ROOT, RUNS, stored


def command(page: str, name: str) -> str:
    """The line on that page with out=NAME, less its first and last words."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    (found,) = re.findall(rf"(?m)^jaxtags (run .*) out={name}$", text)
    return found


def run_of(model: str, name: str) -> Path:
    return stored(name, command(f"gallery/{model}.md", name))


def tags(path: Path) -> None:
    save_figure(plots.lattice(load(run_of("tags", "tags")), trait="tag"), path)


def public_goods(path: Path) -> None:
    save_figure(plots.against(load(run_of("public_goods", "goods")), "factor", "stationary"), path)


def population_and_shares(model: str, path: Path) -> None:
    results, figure = load(run_of(model, model)), Figure(figsize=(7, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    plots.lattice(results, ax=left)
    plots.over_time(results, ax=right)
    save_figure(figure, path)


def riolo(path: Path) -> None:
    save_figure(plots.measures(load(run_of("riolo", "riolo"))), path)


def feedback(path: Path) -> None:
    results, figure = load(run_of("feedback", "feedback")), Figure((7, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    plots.over_time(results, ax=left)
    plots.measures(results, ax=right)
    save_figure(figure, path)


def zealots(path: Path) -> None:
    page, file = "tutorial/own-model.md", RUNS / "zealots.py"
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    RUNS.mkdir(parents=True, exist_ok=True)
    file.write_text(re.findall(r"(?ms)^# zealots.py\n.*?(?=^```)", text)[0], encoding="utf-8")
    out = stored("zeal", command(page, "zeal").replace("zealots.py", str(file.relative_to(ROOT))))
    save_figure(plots.measures(load(out), "zeal", statistic="stationary", hue="temptation"), path)


PICTURES = {
    "gallery-tags.png": tags,
    "gallery-public_goods.png": public_goods,
    "gallery-punishment.png": partial(population_and_shares, "punishment"),
    "gallery-loners.png": partial(population_and_shares, "loners"),
    "gallery-riolo.png": riolo,
    "gallery-cyclic.png": partial(population_and_shares, "cyclic"),
    "gallery-feedback.png": feedback,
    "gallery-two_species.png": partial(population_and_shares, "two_species"),
    "own-model.png": zealots,
}
