"""Flooding a landscape on a grid: how high one must climb to get from one node to another."""

import heapq
from collections.abc import Sequence

import numpy as np

from pathsampler._support.compiling import kernel
from pathsampler._support.validate import Array


def neighbours(shape: Sequence[int], periodic: Sequence[object]) -> np.ndarray:
    """Each node's neighbour down and up each axis, or −1. Shape (node, 2 · dof)."""
    index, columns = np.arange(np.prod(shape)).reshape(shape), []
    for axis, wraps in enumerate(periodic):
        for step, edge in ((1, 0), (-1, -1)):
            beside = np.roll(index, step, axis)
            if not wraps:
                np.moveaxis(beside, axis, 0)[edge] = -1
            columns.append(beside.ravel())
    return np.column_stack(columns)


@kernel("f1 i2 i1")
def levels(energy: Array, beside: np.ndarray, sources: np.ndarray) -> tuple[Array, np.ndarray]:
    """The highest energy on the lowest way from any source to each node, and which source it is.

    A node that is NaN or infinite cannot be entered. One that cannot be reached gets infinity.
    """
    level, origin = np.full(len(energy), np.inf), np.full(len(energy), -1)
    front = [(energy[node], energy[node], node) for node in sources]
    for node in sources:
        level[node], origin[node] = energy[node], node
    heapq.heapify(front)
    while front:
        height, _, node = heapq.heappop(front)
        for other in beside[node]:
            if other >= 0 and origin[other] < 0 and energy[other] < np.inf:
                level[other], origin[other] = max(height, energy[other]), origin[node]
                heapq.heappush(front, (level[other], energy[other], other))
    return level, origin


@kernel("f1 i2")
def depths(energy: Array, beside: np.ndarray) -> Array:
    """At each local minimum, the climb to any lower node, or infinity; 0 at other nodes."""
    depth, basin = np.zeros(len(energy)), np.full(len(energy), -1)
    for node in np.argsort(energy, kind="mergesort"):
        if not energy[node] < np.inf:
            break
        basin[node], depth[node], own = node, np.inf, node
        for other in beside[node]:
            if other < 0 or basin[other] < 0:
                continue
            while basin[other] != other:
                basin[other] = basin[basin[other]]
                other = basin[other]
            if other != own:  # two lakes meet, and the shallower one ends
                own, ended = (own, other) if energy[own] < energy[other] else (other, own)
                basin[ended], depth[ended] = own, energy[node] - energy[ended]
    return depth
