"""The model on any graph, one agent at a time in plain Python. It shares no code with jaxtags.

A cell is `4 * tag + strategy`, or None if it is empty. Payoffs are fractions, so ties are exact.
`m` is an `exact.model`, and `graph` maps each node, from 0 up, to its neighbours.
"""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
from scipy.special import expit

from tests.support.exact import NAMES


def matrix(m):
    """By own move, then by the opponent's."""
    if m.game == "donation":
        b, c = Fraction(str(m.b)), Fraction(str(m.c))
        return [[0, b], [-c, b - c]]
    rows = [[m.punishment, m.temptation], [m.sucker, m.reward]]
    return [[Fraction(str(entry)) for entry in row] for row in rows]


def move(cell, other):
    return cell % 4 // 2 if cell // 4 == other // 4 else cell % 2


def opponents(cells, graph, m, i):
    return [cells[j] for j in [*graph[i], *[i] * m.self_play] if cells[j] is not None]


def payoffs(cells, graph, m):
    table, pi = matrix(m), []
    for i, me in enumerate(cells):
        met = [] if me is None else opponents(cells, graph, m, i)
        total = sum(table[move(me, other)][move(other, me)] for other in met)
        pi.append(Fraction(total, max(len(met), 1) if m.accounting == "averaged" else 1))
    return pi


def by_fitness(nodes, pi, m):
    best = max(pi[j] for j in nodes)
    weights = {j: 1 if pi[j] == best else math.exp(m.beta * float(pi[j] - best)) for j in nodes}
    return {j: weight / sum(weights.values()) for j, weight in weights.items()}


def parents(i, pi, graph, m):
    others = list(graph[i])
    if not others:
        return {i: 1}
    if m.update in ("softmax", "death_birth"):
        return by_fitness(others + [i] * (m.update == "softmax"), pi, m)

    def copies(j):
        gap, entries = pi[j] - pi[i], [entry for row in matrix(m) for entry in row]
        if m.update == "fermi":
            return expit(m.beta * float(gap)) if gap else 0.5
        games = max(len(graph[i]), len(graph[j])) + m.self_play if m.accounting == "summed" else 1
        span = (max(entries) - min(entries)) * games
        return float(min(max(gap, 0) / span, 1)) if span else 0

    chances = {j: copies(j) / len(others) for j in others}
    return chances | {i: sum(1 - copies(j) for j in others) / len(others)}


def child(cell, m):
    """The probability of each value."""
    (tag, strategy), count = divmod(cell, 4), m.num_tags
    allowed, own_tag = np.isin(NAMES, list(m.strategies)), np.arange(count) == tag
    mu_tag, own = m.mu if m.mu_tag is None else m.mu_tag, np.arange(4) == strategy
    if m.mutation == "uniform":
        tags = (1 - mu_tag) * own_tag + mu_tag / count
        strategies = (1 - m.mu) * own + m.mu * allowed / allowed.sum()
    else:
        tags = np.where(own_tag, 1 - mu_tag, mu_tag / (count - 1)) if count > 1 else np.ones(1)
        flips = np.array([(strategy ^ other).bit_count() for other in range(4)])
        strategies = m.mu**flips * (1 - m.mu) ** (2 - flips) * allowed
        strategies = strategies / strategies.sum() if strategies.any() else 1.0 * own
    return np.kron(np.ones(count) / count if m.treatment == "random" else tags, strategies)


def next_cells(cells, graph, m):
    """(node, value): each node's law if it were renewed now."""
    pi, born = payoffs(cells, graph, m), {cell: child(cell, m) for cell in set(cells)}
    each = (parents(i, pi, graph, m).items() for i in range(len(cells)))
    return np.array([sum(chance * born[cells[j]] for j, chance in own) for own in each])


def event(cells, graph, m):
    """(node, value): the chance that the next single update gives that node that value."""
    if m.update != "birth_death":
        return next_cells(cells, graph, m) / len(cells)
    law = np.zeros((len(cells), 4 * m.num_tags))
    for i, chance in by_fitness(range(len(cells)), payoffs(cells, graph, m), m).items():
        places = list(graph[i]) or [i]
        law[places] += chance / len(places) * child(cells[i], m)
    return law


def changed(cells, place, value):
    return (*cells[:place], value, *cells[place + 1 :])


def then(states, outcomes):
    """{state: chance} after a step whose `outcomes(state)` are pairs of a state and a chance."""
    after = Counter()
    for state, chance in states.items():
        for new, share in outcomes(state):
            if share:
                after[new] += chance * share
    return after


def asynchronous_generation(cells, graph, m):
    known = {}

    def outcomes(cells):
        if cells not in known:
            law = event(cells, graph, m)
            known[cells] = [(changed(cells, i, int(v)), law[i, v]) for i, v in np.argwhere(law)]
        return known[cells]

    states = {tuple(cells): 1}
    for _ in cells:
        states = then(states, outcomes)
    return states


def life_cycle(cells, graph, m):
    def arrival(cells, chance):
        free = [i for i, cell in enumerate(cells) if cell is None]
        values = [4 * t + NAMES.index(s) for t in range(m.num_tags) for s in m.strategies]
        yield cells, 1 - chance if free else 1
        for place, value in itertools.product(free, values):
            yield changed(cells, place, value), chance / len(free) / len(values)

    def turn(cells, agent, chance):
        free = [j for j in graph[agent] if cells[j] is None]
        yield cells, 1 - chance if free else 1
        for place, (value, share) in itertools.product(free, enumerate(child(cells[agent], m))):
            yield changed(cells, place, value), chance * share / len(free)

    def births(cells):
        pi = payoffs(cells, graph, m)
        orders = list(itertools.permutations(i for i, c in enumerate(cells) if c is not None))
        for order in orders:
            states = {cells: 1 / len(orders)}
            for agent in order:
                chance = min(max(m.birth + float(pi[agent]), 0), 1)
                states = then(states, lambda now, i=agent, p=chance: turn(now, i, p))
            yield from states.items()

    states = {tuple(cells): 1}
    for number in range(math.ceil(m.immigration)):
        states = then(states, lambda now, k=number: arrival(now, min(m.immigration - k, 1)))
    states = then(states, births)
    for i in range(len(cells)):
        states = then(
            states, lambda now, i=i: [(now, 1 - m.death), (changed(now, i, None), m.death)]
        )
    return states


def measures(cells, graph, m):
    living = [i for i, cell in enumerate(cells) if cell is not None]
    made = [move(cells[i], other) for i in living for other in opponents(cells, graph, m, i)]
    pairs = [cells[i] // 4 == cells[j] // 4 for i in living for j in graph[i] if j in living]
    tags = np.bincount([cells[i] // 4 for i in living]) / len(living)
    return {
        "cooperation": np.mean(made),
        "payoff": float(sum(payoffs(cells, graph, m)) / len(living)),
        "same_tag": np.mean(pairs),
        "tag_diversity": 1 - (tags**2).sum(),
        "density": len(living) / len(cells),
    }
