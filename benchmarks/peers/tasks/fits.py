"""Models that are fitted to data which the seed draws from them, with 2% of noise.

Regret is the sum of squares over the least one, less 1. Each range spans a decade, with the truth anywhere in its
middle 80%. The budget is ten runs for each parameter, and ten more.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

from problems import Point
from tasks.task import Task

Model = Callable[[np.ndarray], np.ndarray]
TIMES = np.linspace(0.1, 10, 40)


@dataclass
class Flaws:
    """What real programs do to their output."""

    digits: int = 17
    noise: float = 0.0  # as a share of the data's own noise
    crashes: float = 0.0


def solved(slopes: Callable[..., list[float]], start: list[float]) -> np.ndarray:
    return np.ravel(odeint(lambda y, _: slopes(*y), start, TIMES, rtol=1e-11, atol=1e-12, mxstep=10_000))


MODELS: dict[str, tuple[list[float], Model]] = {
    "enzyme": ([5, 1.5], lambda p: p[0] * TIMES / (p[1] + TIMES)),
    "dose-response": ([1, 9, 3, 2.5], lambda p: p[0] + p[1] / (1 + (p[2] / TIMES) ** p[3])),
    "two-decays": ([6, 2, 3, 0.2], lambda p: p[0] * np.exp(-p[1] * TIMES) + p[2] * np.exp(-p[3] * TIMES)),
    "ringing": ([4, 0.3, 1, 0.5], lambda p: p[0] * np.exp(-p[1] * TIMES) * np.sin(p[2] * TIMES + p[3])),
    "peak": ([5, 3, 0.8, 1, 0.2], lambda p: p[0] / (1 + ((TIMES - p[1]) / p[2]) ** 2) + p[3] + p[4] * TIMES),
    "epidemic": (
        [1.8, 0.4, 0.01],
        lambda p: solved(lambda s, i: [-p[0] * s * i, (p[0] * s - p[1]) * i], [1 - p[2], p[2]]),
    ),
    "predators": (
        [0.7, 0.4, 0.5, 0.2],
        lambda p: solved(lambda x, y: [(p[0] - p[1] * y) * x, (p[3] * x - p[2]) * y], [3, 1]),
    ),
    "reactions": (
        [0.9, 0.2, 0.5, 0.15, 0.3, 0.1],
        lambda p: solved(
            lambda a, b, c: (
                [p[1] * b - (p[0] + p[4] * a) * a, p[0] * a - (p[1] + p[2]) * b + p[3] * c]
                + [p[2] * b - (p[3] + p[5]) * c]
            ),
            [1, 0, 0],
        ),
    ),
}


def task(name: str, seed: int, flaws: Flaws) -> Task:
    random, (truth, model) = np.random.default_rng([seed, *name.encode()]), MODELS[name]
    exact = model(np.array(truth))
    sigma = 0.02 * np.abs(exact).max()
    data = exact + random.normal(0, sigma, exact.size)
    lows = truth / 10 ** random.uniform(0.1, 0.9, len(truth))
    ranges = {f"p{index}": {"min": low, "max": 10 * low, "log": True} for index, low in enumerate(lows.tolist())}
    tight = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-14)
    least = 2 * least_squares(lambda p: model(p) - data, truth, "3-point", (lows, 10 * lows), **tight).cost

    def curve(point: Point) -> np.ndarray:
        return model(np.array([point[key] for key in ranges]))

    def residuals(point: Point) -> np.ndarray | None:
        printed = [
            float(f"{y:.{flaws.digits}g}") for y in curve(point) + random.normal(0, flaws.noise * sigma, data.size)
        ]
        return None if random.random() < flaws.crashes else printed - data

    def regret(point: Point) -> float:
        return float(np.sum((curve(point) - data) ** 2) / least - 1)

    return Task(name, ranges, 10 * len(truth) + 10, residuals, regret, 1e-8, 'residuals = "value"')


def tasks(seed: int, flaws: Flaws) -> list[Task]:
    return [task(name, seed, flaws) for name in MODELS]
