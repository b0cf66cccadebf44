"""A Matplotlib figure that needs no pyplot to show in a notebook, and saves fit for a journal."""

import io
import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib.artist import Artist
from matplotlib.legend import Legend

# Figures are drawn at the size at which they are printed. In inches, and the text in points.
COLUMN, PAGE, TEXT = 3.4, 7.0, 8
LINE = 0.155  # inches from one row of a legend to the next
# Journals reject Type 3 fonts, which are Matplotlib's default.
TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}

Entries = Sequence[tuple[str, Artist]]


def plain_legend(parent: Any, entries: Entries, **options: Any) -> Legend:
    """A legend with literal labels. Matplotlib would hide `_name`, and typeset `$name$`."""
    options = {"fontsize": TEXT, "handlelength": 2.2, "columnspacing": 1.0} | options
    legend = parent.legend(
        [handle for _, handle in entries], ["?"] * len(entries), labelspacing=0.35, **options
    )
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)
    return legend


def key_columns(entries: Entries, inches: float, handle: float = 2.2) -> int:
    """The columns that give a legend the fewest rows. `handle` is a sample's width, in ems."""
    widths = [handle + 1.8 + 0.56 * max(map(len, label.split("\n"))) for label, _ in entries]
    for rows in range(1, len(entries)):
        columns = math.ceil(len(entries) / rows)
        if sum(map(max, np.array_split(widths, columns))) - 1 <= inches * 72 / TEXT:
            return columns
    return 1


def key_height(entries: Entries, columns: int) -> float:
    lines = [label.count("\n") + 1 for label, _ in entries]
    return LINE * float(max(map(sum, np.array_split(lines, columns))))


class Figure(matplotlib.figure.Figure):
    _key: tuple[Legend, Entries, int] | None = None

    def set_key(self, entries: Entries) -> None:
        """A legend below the panels. The figure grows by its height."""
        columns = key_columns(entries, self.get_figwidth())
        if self._key is None:
            self.set_figheight(self.get_figheight() + key_height(entries, columns))
        elif self._key[0] in self.legends:
            self._key[0].remove()
        below = {"loc": "outside lower center", "frameon": False, "borderpad": 0.1}
        self._key = (plain_legend(self, entries, ncols=columns, **below), entries, columns)

    def savefig(self, fname: Any, **options: Any) -> None:
        if self._key is not None and self._key[0] in self.legends:
            _, entries, columns = self._key
            if columns > key_columns(entries, self.get_figwidth()):  # the user has narrowed it
                self.set_key(entries)
        # PdfPages embeds its fonts when it closes, by the settings that hold then.
        fonts = {} if hasattr(fname, "attach_note") else TRUETYPE
        before = {name: matplotlib.rcParams[name] for name in fonts}
        matplotlib.rcParams.update(fonts)
        try:
            super().savefig(fname, **options)
        finally:
            matplotlib.rcParams.update(before)

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=150)
        return content.getvalue()
