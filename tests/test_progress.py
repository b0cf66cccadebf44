"""The progress bar."""

import sys
from types import SimpleNamespace

from jaxtags.sweeps import estimate


def test_the_time_left_leaves_out_the_compilation(monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(estimate, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with estimate.bar(101, 0, True) as bar:
        clock.now = 60
        bar.update(1)
        assert str(bar).endswith("? left")
        clock.now = 62
        bar.update(10)
        assert str(bar).endswith("00:18 left")


def test_a_notebook_gets_a_bar_and_a_pipe_does_not(monkeypatch, capsys):
    monkeypatch.setattr(estimate, "NOTEBOOK_SECONDS", 0)
    for shell, shown in ((None, False), (SimpleNamespace(kernel=None), True)):
        ipython = SimpleNamespace(get_ipython=lambda shell=shell: shell)
        monkeypatch.setitem(sys.modules, "IPython", ipython)
        with estimate.bar(10, 0, None) as bar:
            bar.update(5)
        assert ("%|" in capsys.readouterr().err) == shown
