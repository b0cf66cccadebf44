"""An extension of Griffe, which reads the docstrings for docs/reference/api.md."""

from typing import Any

import griffe

import jaxtags


class RuntimeDocstrings(griffe.Extension):
    """The arguments of `Params` are filled in from the declarations when it is imported."""

    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.path == "jaxtags.model.params.Params" and cls.docstring:
            cls.docstring.value = jaxtags.Params.__doc__ or ""
