"""The fast kernels of a user's model."""

from typing import Any

from jaxtags.model.params import Params


def pick(params: Params, on_cpu: bool) -> Any:
    """The kernel to build, or None where `step` serves."""
    return None
