"""Reads a network from the text of a file."""

from pathlib import Path

from jaxtags.inputs import networks


def read(content=None, name="g.csv", columns=None, weight=None, direction=None):
    """The graph in a file of this name, which is first written if there is `content`."""
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return networks.read_network("network", name, columns, weight, direction)
