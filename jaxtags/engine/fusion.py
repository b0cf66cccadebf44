"""Steering XLA. Nothing here changes a result, only the time that it takes."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, UInt32

T = TypeVar("T")
Pair = tuple[UInt32[Array, " *shape"], UInt32[Array, " *shape"]]


def materialize(compute: Callable[[], T], true: Bool[Array, ""]) -> T:
    """Store the result of `compute`. Left alone, XLA would compute it again for each neighbour.

    The CPU compiler of jaxlib 0.10 ignores `optimization_barrier`, but cannot fuse across a
    branch on `true`, a value that it does not know to be always true. On a GPU a branch would
    wait for the host.
    """
    compute = jax.jit(compute)  # traced once for all its uses below

    def never() -> Any:
        # Not constants, or XLA would turn the branch into a `select`.
        return jax.tree.map(
            lambda x: jax.lax.broadcasted_iota(x.dtype, x.shape, 0), jax.eval_shape(compute)
        )

    return jax.lax.platform_dependent(
        cpu=lambda: jax.lax.cond(true, compute, never),
        default=lambda: jax.lax.optimization_barrier(compute()),
    )


def materialize_pair(compute: Callable[[], Pair], true: Bool[Array, ""]) -> Pair:
    """A CPU would `compute` once for each of two arrays, so their bits travel as a complex one."""
    compute, cast = jax.jit(compute), jax.lax.bitcast_convert_type

    def as_one() -> Pair:
        one = materialize(lambda: jax.lax.complex(*(cast(x, jnp.float32) for x in compute())), true)
        return cast(one.real, jnp.uint32), cast(one.imag, jnp.uint32)

    return jax.lax.platform_dependent(cpu=as_one, default=lambda: materialize(compute, true))


def shortcut(allowed: Bool[Array, ""], quick: Callable[[], T], general: Callable[[], T]) -> T:
    """`general()`; on a CPU, `quick()` where that is `allowed` and so gives the same bits.

    The result is stored. A GPU would fuse half of it into its user, and store dozens of terms.
    """
    general = jax.jit(general)
    return jax.lax.platform_dependent(
        cpu=lambda: jax.lax.cond(allowed, quick, general),
        default=lambda: jax.lax.optimization_barrier(general()),
    )


@jax.custom_batching.custom_vmap
def all_lanes(flags: Bool[Array, " *lane"]) -> Bool[Array, ""]:
    """`all`, over the axes of `vmap` too: a batched branch would compute both its sides."""
    return flags.all()


@all_lanes.def_vmap
def _all_batched_lanes(_size: int, _batched: Any, flags: Bool[Array, " *lane"]) -> Any:
    return all_lanes(flags), False


def compiler_options(platform: str, own_threads: bool) -> dict[str, Any]:
    if platform != "cpu":
        return {}
    options: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
    if own_threads:
        options["xla_disable_hlo_passes"] = "cpu-parallel-task-assigner"
    return {name: value for name, value in options.items() if _is_known(name, value)}


@functools.cache
def _is_known(name: str, value: Any) -> bool:
    """XLA's options come and go between releases."""
    try:
        with jax.default_device(jax.devices("cpu")[0]):
            jax.jit(lambda: (), compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
