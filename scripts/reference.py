"""For MkDocs: fills docs/reference/api.md with every public name."""

import inspect
from typing import Any

import griffe

import jaxtags

CONSTANTS = ("EMPTY", "STRATEGIES", "COLORS")  # the page describes these itself


def on_page_markdown(markdown: str, **_: Any) -> str:
    for module in (jaxtags, jaxtags.plots):
        names = (name for name in module.__all__ if name not in CONSTANTS)
        entries = (name for name in names if not inspect.ismodule(getattr(module, name)))
        listing = "\n\n".join(f"::: {module.__name__}.{name}" for name in entries)
        markdown = markdown.replace(f"<!-- The names of {module.__name__} -->", listing)
    return markdown


class RuntimeDocstrings(griffe.Extension):
    """The arguments of `Params` are filled in from the declarations when it is imported."""

    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.path == "jaxtags.model.params.Params" and cls.docstring:
            cls.docstring.value = jaxtags.Params.__doc__ or ""
