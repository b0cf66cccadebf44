"""A model's random numbers. Each takes one word of 32 bits, so they can be drawn beforehand."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import find_top_trace
from jaxtyping import Array, ArrayLike, Bool, Float, Int, UInt32

from jaxtags.model.custom.agent import Agent, as_strategy, described, number
from jaxtags.model.custom.mistakes import Mistake, unknown
from jaxtags.model.mutation import happens

Shape = int | Sequence[int]
Words = UInt32[Array, " *shape"]
Draw = Callable[[int, tuple[int, ...]], Words]  # so many words, from this number on


class Random:
    """Fresh numbers at each call, fixed by the seed, replicate, generation and cell or event.

    Examples:
        >>> import jax, jaxtags
        >>> class Dice(jaxtags.Model):
        ...     strategies = ("defector", "cooperator")
        ...
        ...     def start(self, me, random):
        ...         return me.replace(throw=1 + random.integers(6))
        >>> state = jaxtags.init(jax.random.key(0), jaxtags.Params(model=Dice))
        >>> sorted(set(state.traits["throw"].ravel().tolist()))
        [1, 2, 3, 4, 5, 6]
    """

    def __init__(self, draw: Draw) -> None:
        self._draw, self._trace, self.used = draw, find_top_trace(()), 0
        self._anybody: Callable[[Words], Agent] | None = None  # only in `revise`

    def uniform(self, *, shape: Shape = ()) -> Float[Array, " *shape"]:
        """A real number from 0 up to, but not including, 1.

        Args:
            shape: For an array of independent ones.

        Returns:
            A float32 of that shape.
        """
        return unit(self.bits(shape))

    def normal(self, *, shape: Shape = ()) -> Float[Array, " *shape"]:
        """A normal number with mean 0 and standard deviation 1.

        Args:
            shape: For an array of independent ones.

        Returns:
            A float32 of that shape.
        """
        return math.sqrt(2) * jax.lax.erf_inv(2 * open_unit(self.bits(shape)) - 1)

    def integers(self, n: Int[ArrayLike, "..."], *, shape: Shape = ()) -> Int[Array, " *shape"]:
        """A uniform integer from 0 to `n - 1`.

        Args:
            n: How many there are to choose from. Where an agent's own value is 0, the result is 0.
            shape: For an array of independent ones.

        Returns:
            An int32 of that shape.

        Raises:
            SettingError: If `n` is a real number, or a constant below 1.
        """
        count = number(n, "n in random.integers(n)")
        if count.dtype != jnp.int32 or (isinstance(n, int) and n < 1):
            raise Mistake("random.integers(n) needs an integer n of at least 1.")
        return below(self.bits(jnp.broadcast_shapes(_shape(shape), count.shape)), count)

    def bernoulli(self, p: Float[ArrayLike, " *shape"]) -> Bool[Array, " *shape"]:
        """True with the probability `p`.

        Args:
            p: A probability, or an array of them. One beyond 0 or 1 counts as 0 or 1.

        Returns:
            A flag for each probability.
        """
        chance = number(p, "p in random.bernoulli(p)").astype(jnp.float32)
        return happens(self.bits(chance.shape), jnp.maximum(chance, 0))

    def agent(self) -> Agent:
        """A uniform one of all agents, perhaps `me`, with its payoff. Only `revise` can ask.

        Under the synchronous schedule it is of the old generation.

        Returns:
            The agent.

        Raises:
            SettingError: Outside `revise`.
        """
        if self._anybody is None:
            raise Mistake(
                "random.agent() works only in revise. For something about all agents, write a "
                "method with @jaxtags.shared, and use everybody.mean(...) there."
            )
        return self._anybody(self.bits(2))

    def bits(self, shape: Shape = ()) -> Words:
        """Internal: the next words."""
        if find_top_trace(()) is not self._trace:
            # Such code is traced once, and each of its turns would get the same number.
            raise Mistake(
                "random cannot be used inside a function that is given to sum, mean, pick, best "
                "or parent, or to JAX's cond, loops or vmap. Draw the numbers before that call, "
                "several at once with shape=."
            )
        first, shape = self.used, _shape(shape)
        self.used += math.prod(shape)
        return self._draw(first, shape) if self.used > first else jnp.zeros(shape, jnp.uint32)

    def __getattr__(self, name: str) -> Any:
        raise unknown("random", name, ["uniform", "normal", "integers", "bernoulli", "agent"])


def reading(words: UInt32[Array, " word"]) -> Random:
    """One that hands out these words."""
    return Random(lambda first, shape: words[first : first + math.prod(shape)].reshape(shape))


def checked(random: Any, call: str) -> Random:
    """The first argument of a choice among neighbours."""
    if not isinstance(random, Random):
        raise Mistake(f"write {call}: it needs random, and was given {described(random)}.")
    return random


def _shape(shape: Any) -> tuple[int, ...]:
    return tuple(map(operator.index, shape if isinstance(shape, Sequence) else [shape]))


def unit(words: Words) -> Float[Array, " *shape"]:
    """Uniform in [0, 1)."""
    return (words >> 8).astype(jnp.int32).astype(jnp.float32) * 2.0**-24


def open_unit(words: Words) -> Float[Array, " *shape"]:
    """Uniform in (0, 1), and symmetric about one half."""
    return unit(words | np.uint32(256))


def below(words: Words, count: Int[ArrayLike, "..."]) -> Int[Array, " *shape"]:
    """Uniform integers, with chances that are right to 2^-32."""
    divisor = jnp.broadcast_to(jnp.maximum(count, 1).astype(jnp.uint32), words.shape)
    return jax.lax.rem(words, divisor).astype(jnp.int32)


def one_of(words: UInt32[Array, " 2"], count: int) -> UInt32[Array, ""]:
    """A uniform index among millions, for which the remainder of one word would be uneven.

    The second word stands in where the first lies beyond the last whole multiple of `count`.
    """
    word = jnp.where(words[0] <= np.uint32(2**32 // count * count - 1), words[0], words[1])
    return jax.lax.rem(word, np.uint32(count))


def mutated(
    strategy: Any, random: Random, mu: Float[Array, ""], allowed: Sequence[int]
) -> Int[Array, ""]:
    """One word serves twice: among those below a threshold, all remainders are equally common."""
    word = checked(random, "self.mutate(strategy, random)").bits()
    mutant = below(word, len(allowed))
    if list(allowed) != list(range(len(allowed))):
        mutant = jnp.asarray(allowed, jnp.int32)[mutant]
    return jnp.where(happens(word, mu), mutant, as_strategy(strategy))
