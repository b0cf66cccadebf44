"""A variable of JSON texts that xr.merge unites, where it would otherwise report a conflict.

`expand_dims` leaves coordinates alone, so the settings of single runs meet in one place when the
runs are merged. Each keeps a line there, and `labels` finds a point's own by its coordinates.
"""

from functools import cache
from typing import Any, Self

import numpy as np
import xarray as xr


class Mergeable(xr.Variable):
    __slots__ = ()

    @classmethod
    def of(cls, texts: xr.Variable) -> Self:
        return cls(texts.dims, texts, texts.attrs, texts.encoding)  # data on disk stay there

    def to_base_variable(self) -> Any:
        return Mergeable.of(self)  # a dataset asks this of its coordinates

    def compute(self, **options: Any) -> Any:
        # xr.concat asks `no_conflicts` too, and needs the truth to keep the texts apart. Only
        # xr.merge asks a computed copy; a test holds xarray to that.
        return _Agreeing.of(super().compute(**options))

    def fillna(self, value: Any) -> Any:
        """How xr.merge joins variables that have no conflict."""
        return Mergeable.of(xr.apply_ufunc(np.frompyfunc(cache(_union), 2, 1), self, value))

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled dataset opens without jaxtags.
        return xr.Variable, (self.dims, self.values, self.attrs, self.encoding)


class _Agreeing(Mergeable):
    __slots__ = ()

    def no_conflicts(self, other: Any, equiv: Any = None) -> bool:
        return True


def lines(text: Any) -> list[str]:
    """One for each run. A gap that a join has left has none."""
    return text.splitlines() if isinstance(text, str) and text.startswith("{") else []


def _union(one: Any, other: Any) -> Any:
    return "\n".join(sorted({*lines(one), *lines(other)})) or np.nan
