"""The second process that draws a run's pictures."""

from pathlib import Path

import psutil
import pytest

from jaxtags.system import resources
from tests.support.processes import wait_until

pytestmark = pytest.mark.skipif(resources.cores() < 2, reason="one core gets no second process")
SMALL = ("n=10", "generations=20", "replicates=4", "out=out")
PICTURES = {"shares.png", "lattice.png"}


def painters(child):
    family = psutil.Process(child.pid).children()
    return [process for process in family if "jaxtags.sweeps.painter" in process.cmdline()]


@pytest.mark.slow
def test_the_first_process_does_not_draw(spawn):
    report = "import atexit, sys; atexit.register(lambda: print('matplotlib' in sys.modules))"
    printed, error = spawn("run", *SMALL, setup=report).communicate()
    assert (printed.split()[-1], error) == ("False", "")
    assert {path.name for path in Path("out").glob("*.png")} == PICTURES


@pytest.mark.slow
def test_either_process_can_be_killed(spawn):
    child = spawn("run", *SMALL)
    wait_until(lambda: painters(child), child)
    child.kill()
    assert child.communicate(timeout=60)[1] == ""  # the pipe closes once both have ended

    child = spawn("run", *SMALL)
    wait_until(lambda: painters(child), child)
    painters(child)[0].kill()
    assert (child.communicate()[1], child.returncode) == ("", 0)
    assert {path.name for path in Path("out").glob("*.png")} == PICTURES
