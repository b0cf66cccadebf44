"""The earlier name of multirun.py, until the tests have switched."""

import sys

from jaxtags.cli import multirun

sys.modules[__name__] = multirun
