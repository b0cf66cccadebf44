"""What a user's model is given, in plain Python, from the manual. It shares no code with jaxtags.

A graph is {node: its neighbours}, and a law is {node: the chance that it is chosen}.
"""

import collections
import functools
import math

from scipy import special


def payoffs(graph, game, group_game, self_play=False, accounting="summed", **_):
    """`game(i, j)` and `group_game(i, host, members)` take nodes."""
    found = {}
    for i, others in graph.items():
        games = [game(i, j) for j in [*others, *[i] * self_play]]
        groups = [group_game(i, host, [host, *graph[host]]) for host in [i, *others]]
        averaged = accounting == "averaged"
        found[i] = sum(sum(x) / (max(len(x), 1) if averaged else 1) for x in (games, groups))
    return found


def lead(one, other):
    """Ties on paper are ties."""
    return round(one - other, 9)


def in_proportion(weights):
    return {node: weight / sum(weights.values()) for node, weight in weights.items()}


def pick(graph, i, weight=None):
    weights = {j: max(weight[j], 0) if weight is not None else 0 for j in graph[i] or [i]}
    return in_proportion(weights if any(weights.values()) else dict.fromkeys(weights, 1))


def best(graph, i, value):
    others = graph[i] or [i]
    top = max(value[j] for j in others)
    return in_proportion({j: lead(value[j], top) == 0 for j in others})


def parent(graph, i, value, update, beta):
    def advantage(j, rival):
        gap = lead(value[j], rival)
        return beta * gap if gap else 0

    if not graph[i]:
        return {i: 1}
    if update == "fermi":
        copies = {j: special.expit(advantage(j, value[i])) / len(graph[i]) for j in graph[i]}
        stays = sum(special.expit(-advantage(j, value[i])) for j in graph[i]) / len(graph[i])
        return copies | {i: stays}
    rivals = [*graph[i], *[i] * (update == "softmax")]
    top = max(value[j] for j in rivals)
    return in_proportion({j: math.exp(advantage(j, top)) for j in rivals})


def after(states, schedule, next_cell):
    """{state: chance} a generation later. `next_cell(state, i)` gives {value: chance}."""
    next_cell, size = functools.cache(next_cell), len(next(iter(states)))

    def event(states):
        new = collections.Counter()
        for state, chance in states.items():
            for i in range(size):
                for value, own in next_cell(state, i).items():
                    new[(*state[:i], value, *state[i + 1 :])] += chance * own / size
        return new

    def all_at_once(states):
        new = collections.Counter()
        for state, chance in states.items():
            begun = {(): chance}
            for i in range(size):
                law = next_cell(state, i)
                begun = {(*x, y): p * q for x, p in begun.items() for y, q in law.items()}
            new.update(begun)
        return new

    for _ in range(size if schedule == "asynchronous" else 1):
        states = (event if schedule == "asynchronous" else all_at_once)(states)
    return states
