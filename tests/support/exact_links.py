"""The built-in model with weights, directions and a second graph, in plain Python, from the manual.

A graph is {node: {neighbour: weight}}. Cells and `m` are as in exact_graph.py.
"""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
from scipy.special import expit

from tests.support import exact_graph


def directed(edges, nodes=5):
    graph = nx.empty_graph(nodes, nx.DiGraph)
    graph.add_weighted_edges_from(edges)
    return graph


# Unequal weights each way. Node 3 points to nobody, and nobody points to node 4.
GAMES = directed([(0, 1, 2), (1, 0, 0.5), (0, 2, 1), (0, 3, 0.25), (2, 1, 3), (4, 0, 1), (4, 2, 2)])
# Here node 2 learns from nobody, and nobody from node 0.
LEARNING = directed([(0, 4, 1), (0, 3, 3), (1, 4, 0.5), (4, 1, 2), (3, 2, 1), (3, 1, 0.2)])


def weights_of(graph):
    return {i: {j: edge.get("weight", 1) for j, edge in graph[i].items()} for i in graph}


def strength(graph, i, m):
    return sum(Fraction(str(w)) for w in graph[i].values()) + m.self_play


def payoffs(cells, graph, m):
    table, move, pi = exact_graph.matrix(m), exact_graph.move, []
    for i, me in enumerate(cells):
        met = [(cells[j], Fraction(str(w))) for j, w in graph[i].items()] + [(me, 1)] * m.self_play
        total = sum(w * table[move(me, other)][move(other, me)] for other, w in met)
        pi.append(Fraction(total) / ((m.accounting == "averaged" and strength(graph, i, m)) or 1))
    return pi


def normalised(weights):
    return {node: weight / sum(weights.values()) for node, weight in weights.items()}


def by_fitness(weights, pi, m):
    best = max(pi[j] for j in weights)
    fitness = {j: 1 if pi[j] == best else math.exp(m.beta * float(pi[j] - best)) for j in weights}
    return normalised({j: w * fitness[j] for j, w in weights.items()})


def parents(i, pi, games, learning, m):
    if not learning[i]:
        return {i: 1}
    if m.update in ("softmax", "death_birth"):
        return by_fitness(learning[i] | ({i: 1} if m.update == "softmax" else {}), pi, m)

    def copies(j):
        gap, entries = pi[j] - pi[i], [entry for row in exact_graph.matrix(m) for entry in row]
        if m.update == "fermi":
            return expit(m.beta * float(gap)) if gap else 0.5
        k = max(strength(games, i, m), strength(games, j, m)) if m.accounting == "summed" else 1
        span = (max(entries) - min(entries)) * k
        return float(min(max(gap, 0) / span, 1)) if span else 0

    looks = normalised(learning[i])
    stays = sum(chance * (1 - copies(j)) for j, chance in looks.items())
    return {j: chance * copies(j) for j, chance in looks.items()} | {i: stays}


def next_cells(cells, games, learning, m):
    """(node, value): each node's law if it were renewed now."""
    pi = payoffs(cells, games, m)
    each = (parents(i, pi, games, learning, m).items() for i in range(len(cells)))
    return np.array([sum(p * exact_graph.child(cells[j], m) for j, p in own) for own in each])


def event(cells, games, learning, m):
    """(node, value): the chance that the next single update gives that node that value."""
    if m.update != "birth_death":
        return next_cells(cells, games, learning, m) / len(cells)
    law = np.zeros((len(cells), 4 * m.num_tags))
    for j, chance in by_fitness(dict.fromkeys(games, 1), payoffs(cells, games, m), m).items():
        followers = {i: own[j] for i, own in learning.items() if j in own} or {j: 1}
        for i, share in normalised(followers).items():
            law[i] += chance * share * exact_graph.child(cells[j], m)
    return law


def asynchronous_generation(cells, games, learning, m):
    def outcomes(cells):
        law = event(cells, games, learning, m)
        return [(exact_graph.changed(cells, i, int(v)), law[i, v]) for i, v in np.argwhere(law)]

    states = {tuple(cells): 1}
    for _ in cells:
        states = exact_graph.then(states, outcomes)
    return states
