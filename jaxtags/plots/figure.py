"""A Matplotlib figure that needs no pyplot to show in a notebook, and saves fit for a journal."""

import io
import math
from collections.abc import Mapping
from typing import Any

import matplotlib
import matplotlib.figure
from matplotlib.artist import Artist
from matplotlib.legend import Legend

# Journals reject Type 3 fonts, which are Matplotlib's default.
TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}


class Figure(matplotlib.figure.Figure):
    _key: tuple[Legend, Mapping[str, Artist], str | None, int] | None = None

    def set_key(self, entries: Mapping[str, Artist], title: str | None = None) -> None:
        """A legend below the panels, in as many rows as the figure's width calls for."""
        if self._key is not None:
            self._key[0].remove()
        columns = self._columns(entries)
        legend = self.legend(
            list(entries.values()),
            list(entries),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            title=title,
            handlelength=2.4,
            columnspacing=1.2,
        )
        self._key = (legend, entries, title, columns)

    def _columns(self, entries: Mapping[str, Artist]) -> int:
        em = matplotlib.rcParams["font.size"] / 72
        fit = int(self.get_figwidth() / (em * (4.4 + 0.56 * max(map(len, entries)))))
        return math.ceil(len(entries) / math.ceil(len(entries) / max(fit, 1)))

    def savefig(self, fname: Any, **options: Any) -> None:
        if self._key is not None and self._key[0] in self.legends:
            _, entries, title, columns = self._key
            if columns > self._columns(entries):  # the user has made the figure narrower
                self.set_key(entries, title)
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
        self.savefig(content, format="png", dpi=100)
        return content.getvalue()
