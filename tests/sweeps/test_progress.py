"""The estimate of time, and the progress bar."""

import sys
from types import SimpleNamespace

from jaxtags.settings.spec import Spec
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


def test_the_estimate_counts_what_makes_a_run_slow_or_quick():
    def seconds(grid=None, **settings):
        return estimate.seconds_for(Spec.checked(settings, grid or {}), cores=2)

    hubs = {"network": "scale_free", "nodes": 2500}
    graphs, events = {"graph_seed": list(range(24))}, {"schedule": "asynchronous"}
    assert seconds(graphs, replicates=1, **hubs) > 5 * seconds(replicates=24, **hubs)
    assert seconds(graphs, generations=1, **hubs) > 24 * estimate.FOR_A_GRAPH
    reference = {"kernel": "reference", **events}
    assert seconds(**hubs, **reference) > 3 * seconds(**reference) > 300 * seconds(**events)
    many = list(range(32))
    assert seconds({"b": many}, **events) < seconds({"seed": many}, **events) / 3
