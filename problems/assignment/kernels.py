"""0-1 knapsacks by dynamic programming over the capacity."""

import numpy as np

from problems.core.arrays import Indices, Matrix, Vector
from problems.numerics.compiled import compiled, subroutine


@compiled("the knapsack solver")
def pack_knapsacks(
    costs: Matrix, weights: Indices, capacities: Indices, x: Vector, firsts: Indices, ends: Indices
) -> tuple[Vector, Matrix]:
    """For each block of agents, the best profit if jobs pay x, and how often each job is taken."""
    profits, taken = np.zeros(firsts.size), np.zeros((firsts.size, x.size))
    for block in range(firsts.size):
        for agent in range(firsts[block], ends[block]):
            gains = x - costs[agent]
            profits[block] += _pack(gains, weights[agent], capacities[agent], taken[block])
    return profits, taken


@subroutine
def _pack(gains: Vector, weights: Indices, capacity: int, taken: Vector) -> float:
    jobs = np.flatnonzero((gains > 0) & (weights <= capacity))
    capacity = min(capacity, weights[jobs].sum())
    # best[c] is the most that the jobs so far gain within the weight c.
    best, following = np.zeros(capacity + 1), np.empty(capacity + 1)
    takes = np.zeros((jobs.size, capacity + 1), np.bool_)
    for row, job in enumerate(jobs):
        weight, gain = weights[job], gains[job]
        for room in range(weight):
            following[room] = best[room]
        # Slices that count from 0 let the compiler use vector instructions.
        without, result, take = best[weight:], following[weight:], takes[row, weight:]
        for room in range(without.size):
            take[room] = best[room] + gain > without[room]
            result[room] = max(best[room] + gain, without[room])
        best, following = following, best
    room = capacity
    for row in range(jobs.size - 1, -1, -1):
        if takes[row, room]:
            taken[jobs[row]] += 1.0
            room -= weights[jobs[row]]
    return float(best[capacity])
