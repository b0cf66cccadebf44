"""The graphs of a fit, a search or a fixation: read once, and kept in its folder."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from jaxtags.cli.arguments import Arguments
from jaxtags.cli.job import repeated
from jaxtags.settings.spec import Spec
from jaxtags.storage.input_copies import InputCopies
from jaxtags.sweeps.named_files import NamedFiles


class Networks:
    """A file that is gone is taken from the copy in `out`, or in the folder that is repeated."""

    def __init__(self, arguments: Arguments, out: Path | None) -> None:
        place = repeated(arguments.values.get("config"))
        self._files, self._earlier = NamedFiles(out), [InputCopies(place)] if place else []

    def read(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        network = settings["network"]
        for inputs in self._earlier:
            network = inputs.restored(network)
        return {**settings, "network": self._files.network(network)}

    def announce(self) -> None:
        for note in self._files.notes:
            print(note)

    def keep(self, out: Path, specs: Iterable[Spec]) -> InputCopies:
        """In a folder that is claimed."""
        inputs = InputCopies(out)
        inputs.keep(specs, *self._earlier)
        return inputs
