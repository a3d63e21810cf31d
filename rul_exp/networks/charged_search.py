"""An optimiser that needs no gradient."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array


def charged_system_search(
    cost: Callable[[Array], Array], swarm: Array, iterations: int, rng: np.random.Generator
) -> Array:
    """The best position found from `swarm` (P, dimensions). Kaveh and Talatahari (2010).

    Better particles carry more charge and attract worse ones: in proportion to their separation
    inside a radius of 1, and to its inverse square outside. A memory of the best positions so far
    attracts too. Attraction grows and inertia fades as the search goes on.
    """
    velocity = np.zeros_like(swarm)
    memory, memory_cost = swarm[:0], np.empty(0)
    for step in range(iterations):
        costs = cost(swarm)
        sources, source_cost = np.vstack([swarm, memory]), np.append(costs, memory_cost)
        order = np.argsort(source_cost, kind="stable")
        kept = order[: len(swarm) // 4 + 1]
        memory, memory_cost = sources[kept], source_cost[kept]
        # By rank, since the exponential in the cost would give all but the worst the same charge.
        charge = 1 - np.argsort(order) / len(order)

        towards = sources[None] - swarm[:, None]
        from_best = np.linalg.norm((sources[None] + swarm[:, None]) / 2 - memory[0], axis=2)
        separation = np.linalg.norm(towards, axis=2) / (from_best + 1e-9)
        pull = charge * np.minimum(separation, np.maximum(separation, 1) ** -2.0)
        pull *= source_cost[None] < costs[:, None]
        force = np.einsum("ij,ijd->id", pull / (pull.sum(axis=1, keepdims=True) + 1e-12), towards)

        progress = step / iterations
        velocity = (1 + progress) * rng.random(swarm.shape) * force + (
            0.5 * (1 - progress) * rng.random(swarm.shape) * velocity
        )
        # The mutation keeps the swarm from collapsing on its first good point.
        mutated = rng.random(swarm.shape) < 0.1
        swarm = swarm + velocity + mutated * rng.normal(0, 0.05 * (1 - progress), swarm.shape)
    return memory[0]
