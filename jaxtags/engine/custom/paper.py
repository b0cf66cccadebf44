"""The built-in model as a `Model`, for what its own kernels cannot do, such as weights."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxtags.engine.adjacency import Adjacency, stand_in
from jaxtags.engine.builtin.cells import pack
from jaxtags.engine.builtin.measures import measure_cells
from jaxtags.engine.protocol import Build, Kernel, Measures
from jaxtags.engine.threefry import Words
from jaxtags.inputs.strategies import STRATEGIES
from jaxtags.model.custom import choice
from jaxtags.model.custom.agent import CELL, Agent, either
from jaxtags.model.custom.base import Model
from jaxtags.model.custom.neighbors import Neighbors
from jaxtags.model.custom.randomness import Random
from jaxtags.model.games import payoff_matrix
from jaxtags.model.mutation import flipped, tag_mutation
from jaxtags.model.params import Params
from jaxtags.model.state import State
from jaxtags.settings.model_settings import MATRIX


class Paper(Model):
    """It has the law of `jaxtags.step`, under every rule by which a cell picks its parent."""

    strategies = STRATEGIES
    reward: float = 0.0
    sucker: float = 0.0
    temptation: float = 0.0
    punishment: float = 0.0
    mu_tag: float = 1.0
    num_tags: int = 2
    proportional: bool = False
    flips: bool = False

    def start(self, me: Agent, random: Random) -> Agent:
        return me.replace(tag=0) if self.num_tags > 1 else me

    def game(self, me: Agent, other: Agent) -> Array:
        bit = jnp.where(me.tag == other.tag, 2, 1) if self.num_tags > 1 else 2
        helps, helped = (agent.strategy & bit != 0 for agent in (me, other))
        if_helping = jnp.where(helped, self.reward, self.sucker)
        return jnp.where(helps, if_helping, jnp.where(helped, self.temptation, self.punishment))

    def revise(self, me: Agent, neighbors: Neighbors, random: Random) -> Agent:
        parent = self.imitated(neighbors, random) if self.proportional else neighbors.parent(random)
        child = me.replace(strategy=self.mutate(parent.strategy, random))
        if self.num_tags == 1:
            return child
        if self.flips:
            tag = (parent.tag + 1 + random.integers(self.num_tags - 1)) % self.num_tags
        else:
            tag = random.integers(self.num_tags)
        return child.replace(tag=jnp.where(random.bernoulli(self.mu_tag), tag, parent.tag))

    def mutate(self, strategy: Any, random: Random) -> Array:
        if self.flips:
            return flipped(random.bits(), strategy, self.mu, self.__run__.allowed)
        return super().mutate(strategy, random)

    def imitated(self, neighbors: Neighbors, random: Random) -> Agent:
        """`update=proportional`."""
        me, other, population = neighbors.me, neighbors.pick(random), neighbors.population
        entries = jnp.stack([jnp.asarray(getattr(self, name)) for name in MATRIX])
        divisor = entries.max() - entries.min()
        if self.__run__.accounting == "summed":
            games = (population.strength(population.games, x._get(CELL)) for x in (me, other))
            divisor *= jnp.maximum(*games) + int(self.__run__.self_play)
        lead = choice.lead(choice.score(other, None), choice.score(me, None))
        # A lead that fills the divisor on paper is a certain copy, however it is rounded.
        chance = jnp.where(divisor > 0, lead / divisor * (1 + choice.TIE), 0)
        return either(random.bernoulli(chance), other, me)


def on_general_kernel(general: Build) -> Build:
    """Makes a general kernel take the built-in model's settings and states."""

    def build(key: Words, params: Params, adjacency: Adjacency, row: int) -> Kernel:
        kernel = general(key, as_a_model(params, adjacency), adjacency, row)
        return _with_tags(kernel, params, adjacency)

    return build


def as_a_model(params: Params, adjacency: Adjacency) -> Params:
    """The settings under which `Paper` has the law of the built-in model with `params`."""
    same = ("n", "r", "beta", "mu", "num_tags", "strategies", "self_play", "schedule", "accounting")
    proportional = params.update == "proportional"
    return Params(
        model=Paper,
        network=stand_in(adjacency.shape),
        update="fermi" if proportional else params.update,
        proportional=proportional,
        flips=params.mutation == "flip",
        mu_tag=jnp.full(np.shape(params.mu), tag_mutation(params), jnp.float32),
        **dict(zip(MATRIX, map(jnp.float32, payoff_matrix(params)), strict=True)),
        **{name: getattr(params, name) for name in same},
    )


def _with_tags(kernel: Kernel, params: Params, adjacency: Adjacency) -> Kernel:
    """A general kernel of `Paper`, with the built-in model's states and measures."""

    def load(state: State) -> Any:
        traits = {"tag": jnp.int32(state.tags)} if params.num_tags > 1 else {}
        # `Paper` never reads the generation, but `hidden_zero` needs one that is no constant.
        generation = jnp.int32(state.strategies.reshape(len(state.tags), -1)[:, 0])
        return kernel.load(State(None, state.strategies, traits, generation))

    def read(carry: Any) -> State:
        state = kernel.read(carry)
        return State(state.traits.get("tag", jnp.zeros_like(state.strategies)), state.strategies)

    def measured(carry: Any, names: tuple[str, ...]) -> Measures:
        others = tuple(name for name in names if name != "payoff")
        found: Measures = {}
        if others:
            cells = pack(read(carry), params).reshape(-1, adjacency.size)
            found = measure_cells(cells, params, adjacency, others)
        return found | (kernel.measure(carry, ("payoff",)) if "payoff" in names else {})

    return Kernel(load, kernel.step, read, kernel.census, measured)
