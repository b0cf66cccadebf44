"""Imports Matplotlib whatever MPLBACKEND says. No figure here needs a backend."""

import contextlib
import os
import sys
from importlib import import_module

# A notebook's `!jaxtags run` inherits a name such as `widget`, which fails the import.
if "matplotlib" not in sys.modules and (_name := os.environ.get("MPLBACKEND")):
    del os.environ["MPLBACKEND"]
    try:
        _matplotlib = import_module("matplotlib")
    finally:
        os.environ["MPLBACKEND"] = _name
    with contextlib.suppress(ValueError, RuntimeError):
        _matplotlib.rcParams["backend"] = _name  # for the user's own pyplot, as the import would
