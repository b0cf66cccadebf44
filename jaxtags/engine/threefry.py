"""Threefry-2x32-20 (Salmon et al. 2011), the generator behind `jax.random`, and keys."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray, UInt32

from jaxtags.settings.values import refusal

ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)
PARITY = np.uint32(0x1BD11BDA)

Words = tuple[Any, Any]  # two uint32 arrays, of NumPy or JAX


def threefry(key: Words, counter: Words) -> Words:
    """Unrolled, because on a CPU JAX's own is a loop that XLA cannot fuse with its users."""
    schedule = (key[0], key[1], key[0] ^ key[1] ^ PARITY)
    x0, x1 = counter[0] + key[0], counter[1] + key[1]
    for done in range(1, 21):
        bits = ROTATIONS[(done - 1) % 8]
        x0 = x0 + x1
        x1 = ((x1 << np.uint32(bits)) | (x1 >> np.uint32(32 - bits))) ^ x0
        if done % 4 == 0:
            i = done // 4
            x0, x1 = x0 + schedule[i % 3], x1 + (schedule[(i + 1) % 3] + np.uint32(i))
    return x0, x1


def fold_in(key: Words, index: Any) -> Words:
    """`jax.random.fold_in`. On NumPy arrays it needs no compilation."""
    return threefry(key, (np.uint32(0), index))


def replicate_keys(root: Words, replicates: UInt32[np.ndarray, " lane"]) -> tuple[Words, Words]:
    """Keys for generation 0 and for the later ones. They depend on the root and the index alone."""
    own = fold_in(root, replicates)
    return fold_in(own, np.uint32(0)), fold_in(own, np.uint32(1))


def as_keys(words: Words) -> PRNGKeyArray:
    return jax.random.wrap_key_data(jnp.stack(words, axis=-1), impl="threefry2x32")


def key_words(key: Any) -> UInt32[Array, "2"]:
    """The two words of a user's key, typed or raw."""
    if getattr(key, "dtype", None) == np.uint32 and key.shape == (2,):
        return key
    if not hasattr(key, "dtype") or not jnp.issubdtype(key.dtype, jax.dtypes.prng_key) or key.ndim:
        raise refusal("key", key, "give one key, such as jax.random.key(0).")
    words = jax.random.key_data(key)
    # Longer keys are hashed down, not drawn from: under `vmap`, rbg's draws depend on the batch.
    if words.shape == (2,):
        return words
    return jnp.stack(threefry((words[0], words[1]), (words[-2], words[-1])))
