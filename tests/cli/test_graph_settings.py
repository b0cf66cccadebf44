"""A second graph is a path on the command line, and a stored graph is not read anew in silence."""

from pathlib import Path

import pytest

from jaxtags.cli.arguments import parse


def test_a_learning_network_is_a_path_as_it_is_typed():
    assert parse("run", ["learning_network=amis à.csv"]).values == {
        "learning_network": "amis à.csv"
    }
    assert parse("run", ["-m", "learning_network=range(1,3)"]).swept == {"learning_network": [1, 2]}


@pytest.mark.slow
def test_other_weights_than_a_stored_runs_take_the_file(cli):
    Path("ties.csv").write_text("from,to,hours,calls\na,b,1,4\nb,c,2,5\nc,a,3,6\n")
    small = ("generations=1", "replicates=1", "kernel=reference", "columns=[from,to]")
    assert cli("run", "network=ties.csv", "edge_weight=hours", *small, "out=out").status == 0
    again = ("run", "config=out", "--cfg", "job")
    assert "Add network= with the file" in cli(*again, "edge_weight=calls").err
    assert cli(*again, "edge_weight=hours").status == 0
    assert cli(*again, "columns=[from,to]").status == 0
    assert cli(*again, "edge_weight=calls", "network=ties.csv").status == 0
