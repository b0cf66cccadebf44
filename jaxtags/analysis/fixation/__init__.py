"""Whether a mutant takes over: by simulation, from the Markov chain, and by theory."""

from typing import Any


def __getattr__(name: str) -> Any:
    """Users' pickles name `jaxtags.fixation` as a member of this package. It needs JAX."""
    if name != "fixation":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from jaxtags.analysis.fixation.probability import fixation

    return fixation
