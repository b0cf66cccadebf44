"""Threefry-2x32-20 (Salmon et al. 2011), the generator behind `jax.random`, and keys."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray, UInt32

from jaxtags.errors import refusal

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


random_block = jax.jit(threefry)  # traced once, however many branches use it


def stream(key: Words, index: int) -> Words:
    """An independent key. No generation has this counter."""
    return random_block(key, (np.uint32(index), np.uint32(2**32 - 1)))


def high_word(bits: UInt32[Array, " *shape"], count: Any) -> UInt32[Array, " *shape"]:
    """`bits * count >> 32`, without 64-bit integers."""
    high, low = bits >> 16, bits & 0xFFFF
    if isinstance(count, int) and count < 2**16:
        return (high * count + (low * count >> 16)) >> 16
    count = jnp.uint32(count)
    middle = high * (count & 0xFFFF) + (low * (count & 0xFFFF) >> 16)
    return high * (count >> 16) + (middle >> 16) + ((middle & 0xFFFF) + low * (count >> 16) >> 16)


def below(words: Words, count: Any) -> UInt32[Array, " *shape"]:
    """A uniform index from 64 bits; with 32, a million cells would not be equally likely."""
    rest = words[0] * jnp.uint32(count)
    return high_word(words[0], count) + jnp.uint32(rest + high_word(words[1], count) < rest)
