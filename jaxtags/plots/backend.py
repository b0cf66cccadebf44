"""Imports Matplotlib whatever MPLBACKEND says. No figure here needs a backend."""

import contextlib
import os
import sys

# A notebook's `!jaxtags run` inherits a name such as `widget`, which fails the import.
if "matplotlib" not in sys.modules and (_name := os.environ.get("MPLBACKEND")):
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _name
    with contextlib.suppress(ValueError, RuntimeError):
        matplotlib.rcParams["backend"] = _name  # for the user's own pyplot, as the import would
