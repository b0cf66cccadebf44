"""Code that XLA compiles well. Nothing here changes a result, only the time that it takes."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Bool, Integer, UInt32

T = TypeVar("T")

UNROLLED = 24  # turns; beyond this, a loop keeps compilation short


def fold(body: Callable[..., T], carry: T, *columns: np.ndarray) -> T:
    """`carry = body(carry, *row)` for each row of `columns`."""
    if len(columns[0]) > UNROLLED:
        return jax.lax.scan(lambda old, row: (body(old, *row), None), carry, columns, unroll=4)[0]
    for row in zip(*columns, strict=True):
        carry = body(carry, *row)
    return carry


def native(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)` as one compiled function, for a CPU. It must close over no tracer.

    XLA's runtime otherwise dispatches each operation of each turn of a loop, at ten times the
    cost or more. XLA marks loops that touch under 1 kB in this way itself. No scatter or sort may
    be inside, so `at` and `put` index there, and `vmap` goes one by one.
    """

    def using_all(*arguments: Any) -> T:
        # XLA aborts if such a function has an argument that it does not use. The test below is
        # always false, but XLA cannot prove that, so every argument counts as used.
        seen = sum(jnp.uint32(jnp.bool(jnp.ravel(leaf)[0])) for leaf in jax.tree.leaves(arguments))
        spoil = functools.partial(jax.tree.map, lambda leaf: leaf + 1)
        return when(jnp.square(seen) == 2, spoil, function(*arguments))

    @jax.custom_batching.sequential_vmap
    def marked(*arguments: Any) -> T:
        # Without the barrier XLA may copy a constant argument in, and then abort for not using it.
        result = jax.jit(using_all)(*jax.lax.optimization_barrier(arguments))
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    return marked(*arguments)


def at(array: Array, index: Integer[Array, ""] | int) -> Array:
    return jax.lax.dynamic_index_in_dim(array, index, 0, False, allow_negative_indices=False)


def put(array: Array, index: Integer[Array, ""] | int, value: Any) -> Array:
    value = jnp.asarray(value, array.dtype)
    return jax.lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def entry(arrays: T, index: Integer[Array, ""] | int) -> T:
    return jax.tree.map(functools.partial(at, index=index), arrays)


def put_all(arrays: T, index: Integer[Array, ""] | int, values: T) -> T:
    return jax.tree.map(lambda array, value: put(array, index, value), arrays, values)


def repeat(count: Any, body: Callable[[Array, T], T], carry: T) -> T:
    return jax.lax.fori_loop(
        np.uint32(0), (np if isinstance(count, int) else jnp).uint32(count), body, carry
    )


def when(condition: Bool[Array, ""], change: Callable[[T], T], carry: T) -> T:
    """`change(carry)` if the condition holds. It is a loop, as a `cond` would copy the arrays."""
    start: Any = (condition, carry)
    return jax.lax.while_loop(lambda x: x[0], lambda x: (False, change(x[1])), start)[1]


def choose(condition: Bool[Array, " *shape"], one: T, other: T) -> T:
    return jax.tree.map(functools.partial(jnp.where, condition), one, other)


Pair = tuple[UInt32[Array, " *shape"], UInt32[Array, " *shape"]]


def always(counter: tuple[Any, Any]) -> Bool[Array, ""]:
    """True, since no generation has the number 2^32 - 1. But the compiler cannot know that."""
    return counter[1] != np.uint32(2**32 - 1)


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
    """`materialize` for two arrays. A CPU would compute each alone, so they go as one complex."""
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
