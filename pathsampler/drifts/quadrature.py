"""Rules for the integral over u, and for the average over the Gaussian variable z."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from pathsampler._support import Array, validate


class Rule(NamedTuple):
    """Nodes in [0, 1] and their weights. Tuples, so that drifts compare and hash by value."""

    nodes: tuple[float, ...]
    weights: tuple[float, ...]


def as_rule(value: Any, name: str) -> int | Rule:
    """Accept a number of Gauss–Legendre nodes, or a pair (nodes, weights)."""
    if not isinstance(value, tuple | list):
        return validate.count(value, name)
    arrays = [validate.finite_array(part, name) for part in value]
    if len(arrays) != 2 or arrays[0].ndim != 1 or arrays[0].shape != arrays[1].shape:
        raise ValueError(f"{name} must be a count, or two arrays of one length: (u, weights).")
    u, weights = arrays
    if abs(weights.sum() - 1) > 1e-6 or u.min() < 0 or u.max() > 1:
        raise ValueError(f"{name} must be a rule on [0, 1]: u in that range, weights summing to 1.")
    return Rule(tuple(u.tolist()), tuple(weights.tolist()))


def line_nodes(rule: int | Rule) -> tuple[Array, Array]:
    if isinstance(rule, Rule):
        return np.array(rule.nodes), np.array(rule.weights)
    nodes, weights = np.polynomial.legendre.leggauss(rule)
    return (nodes + 1) / 2, weights / 2


def hermite_nodes(order: int, dof: int) -> tuple[Array, Array]:
    """A product rule for a standard normal vector: z, shape (order**dof, dof), and weights."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    index = np.array(list(itertools.product(range(order), repeat=dof)))
    return nodes[index], (weights / weights.sum())[index].prod(axis=1)
