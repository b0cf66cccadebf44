"""python -m scripts.pictures [NAME ...] redraws those pictures of the docs, or else all."""

import pkgutil
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

from PIL import Image

from scripts.pictures import ROOT

FIGURES = ROOT / "docs" / "figures"


def pictures() -> dict[str, Callable[[Path], object]]:
    found = {}
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if module.name != "__main__":
            found |= import_module(f"scripts.pictures.{module.name}").PICTURES
    return found


def shrink(path: Path) -> None:
    """A palette of 256 colours takes a third of the room."""
    with Image.open(path) as picture:
        small = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
    small.save(path, optimize=True)


def main(names: Sequence[str]) -> None:
    known = pictures()
    files = {Path(name).stem: name for name in known} | {name: name for name in known}
    if unknown := [name for name in names if name not in files]:
        sys.exit(f"There is no picture {unknown[0]}. Choose from {', '.join(sorted(known))}.")
    for name in [files[name] for name in names] or known:
        path = FIGURES / name
        path.parent.mkdir(parents=True, exist_ok=True)
        known[name](path)
        if path.suffix == ".png":
            shrink(path)
        print(f"Drew {path.relative_to(ROOT)}")


if __name__ == "__main__":
    main(sys.argv[1:])
