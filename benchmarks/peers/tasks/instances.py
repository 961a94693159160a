"""Made-up solvers on sets of instances. Regret is 0 for the best mean running time and 1 for a typical setting's.

A run's logarithmic time is the instance's hardness, plus a penalty for each parameter's distance from the value that
this instance likes best, plus noise. Each seed draws a new solver.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import minimize

from problems import Point
from tasks.task import Task

HEURISTICS = ["first", "last", "random", "busiest"]


def task(name: str, seed: int, reals: int, instances: int, budget: int, disagreement: float, noise: float) -> Task:
    random = np.random.default_rng([seed, *name.encode()])
    ranges: dict[str, dict[str, Any]] = {f"x{index}": {"min": 0, "max": 1} for index in range(reals)}
    hardness, weights = random.normal(0, 1, instances), random.exponential(4 / reals, reals)
    favourites = random.uniform(0.1, 0.9, reals) + random.normal(0, disagreement, (instances, reals))
    # Each heuristic has a cost of its own, and moves the favourite values too.
    costs = random.uniform(0, 0.6, (4, 1)) + random.normal(0, disagreement, (4, instances))
    moves = random.normal(0, 0.1, (4, reals))

    def times(x: np.ndarray, heuristic: int) -> np.ndarray:
        return np.exp(hardness + costs[heuristic] + np.hypot(x - favourites - moves[heuristic], 0.1) @ weights)

    def times_at(point: Point) -> np.ndarray:
        return times(np.array([point[key] for key in ranges]), HEURISTICS.index(point["heuristic"]))

    # For each heuristic the mean is convex, so one descent finds its least value.
    best = min(
        minimize(lambda x, h: times(x, h).mean(), [0.5] * reals, (own,), bounds=[(0, 1)] * reals).fun
        for own in range(4)
    )
    typical = np.median([times(random.random(reals), draw % 4).mean() for draw in range(400)])
    return Task(
        name,
        {**ranges, "heuristic": {"choices": HEURISTICS}},
        budget,
        lambda point: float(times_at(point)[int(point["instance"])] * random.lognormal(0, noise)),
        lambda point: float((times_at(point).mean() - best) / (typical - best)),
        0.01,
        instances=instances,
    )


def tasks(seed: int) -> list[Task]:
    return [
        task("small", seed, reals=4, instances=20, budget=300, disagreement=0.15, noise=0.05),
        task("noisy", seed, reals=6, instances=50, budget=600, disagreement=0.1, noise=0.4),
        task("diverse", seed, reals=8, instances=60, budget=600, disagreement=0.3, noise=0.1),
    ]
