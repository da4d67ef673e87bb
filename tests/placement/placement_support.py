"""Small random placement problems, and their costs by brute force."""

import itertools
from types import SimpleNamespace

import networkx as nx
import numpy as np

from e2vlns import placement


def random_case(seed):
    """Seeds go through whole and real costs, three kinds of graph, tilings, and each of the options."""
    rng, is_tiling, is_whole = np.random.default_rng(seed), seed % 4 == 3, seed % 3 != 2
    slots, objects = (4, 4 + seed // 4 % 2) if is_tiling else (5, 5 + seed // 4 % 2)

    def numbers(*shape):
        return rng.integers(-3, 10, shape) if is_whole else rng.normal(size=shape)

    case = SimpleNamespace(objects=objects, turns=3 if is_tiling else 1, is_whole=is_whole, fixed={})
    case.slot_costs = numbers(slots, objects) if seed % 2 or not is_whole else None
    case.graph = [nx.Graph, nx.DiGraph, nx.MultiDiGraph, nx.MultiGraph][seed % 4]()
    case.graph.add_nodes_from("edcba"[:slots])
    case.forbidden = [("e", 0), ("e", 1), ("d", 2)] if seed % 5 < 3 else []
    if seed % 7 < 2:
        case.fixed = {"c": (3, 1) if is_tiling else 3}
    options = {"slot_costs": case.slot_costs, "forbidden": case.forbidden, "fixed": case.fixed}
    if is_tiling:
        sides = rng.permutation(list(itertools.product(range(slots), range(3)))).reshape(-1, 4).tolist()
        for u, i, v, j in sides:
            if u != v:
                case.graph.add_edge("edcb"[u], "edcb"[v], sides={"edcb"[u]: i, "edcb"[v]: j})
        case.tiles = rng.integers(0, 4, (objects, 3)).tolist()
        case.problem = placement.tiling(case.graph, case.tiles, **options)
    else:
        for _ in range(8):
            case.graph.add_edge(*rng.choice(list("abcde"), 2, replace=False).tolist(), weight=numbers(1)[0])
        case.costs = numbers(objects, objects)
        case.costs = case.costs if case.graph.is_directed() else case.costs + case.costs.T
        case.problem = placement.Problem(case.graph, case.costs, **options)
    return case


def every_placement(case):
    """Each allowed assignment, as `place` takes it, with its cost."""
    found, edges = [], list(case.graph.edges(data=True))
    for things in itertools.permutations(range(case.objects), len(case.graph)):
        at = dict(zip(case.graph, things, strict=True))
        if any(at[node] == thing for node, thing in case.forbidden):
            continue
        own = 0 if case.slot_costs is None else sum(case.slot_costs[pair] for pair in enumerate(things))
        if case.turns == 1:
            found.append((at, own + sum(data["weight"] * case.costs[at[u], at[v]] for u, v, data in edges)))
            continue
        for turns in itertools.product(range(3), repeat=len(things)):
            laid = dict(zip(case.graph, zip(things, turns, strict=True), strict=True))
            shown = [
                {case.tiles[at[node]][(side - laid[node][1]) % 3] for node, side in data["sides"].items()}
                for *_, data in edges
            ]
            found.append((laid, own + sum(len(colors) > 1 for colors in shown)))
    return [(laid, cost) for laid, cost in found if case.fixed.items() <= laid.items()]


def as_given(case, board):
    """A placement in the form of `every_placement`."""
    things, turns = board.assignment, board.turns
    return things if case.turns == 1 else {node: (things[node], turns[node]) for node in things}
