"""A problem of any kind, and the count of an optimizer's runs on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from problems import BudgetSpent, Point

STEPS = 20  # a run's progress is noted at so many even shares of its budget


@dataclass
class Task:
    name: str
    parameters: dict[str, dict[str, Any]]  # as in bopt's config
    budget: int
    run: Callable[[Point], Any]  # a value, an array of residuals, or None for a crash
    regret: Callable[[Point], float]  # the true distance from the optimum
    floor: float  # a smaller regret counts as this
    objective: str = 'minimize = "value"'
    instances: int = 0

    def place(self, unit: np.ndarray) -> Point:
        """The values at a point of the unit cube, where all parameters are ranges."""

        def value(declared: dict[str, Any], share: float) -> float:
            low, high = declared["min"], declared["max"]
            return float(low * (high / low) ** share if declared.get("log") else low + (high - low) * share)

        return {name: value(own, share) for (name, own), share in zip(self.parameters.items(), unit, strict=True)}


@dataclass
class Tally:
    """Makes the runs, and keeps the digits of regret of the answer after each twentieth of the budget."""

    task: Task
    recommend: Callable[[], Point | None] | None = None  # by default the answer is the best run
    curve: list[float] = field(default_factory=list)
    count: int = 0
    best: tuple[float, Point | None] = (math.inf, None)

    def __call__(self, point: Point) -> Any:  # noqa: ANN401 - whatever the task gives
        if self.count == self.task.budget:
            raise BudgetSpent
        while (len(self.curve) + 1) * self.task.budget < (self.count + 1) * STEPS:
            self.note()
        self.count += 1
        result = self.task.run(point)
        if result is not None:
            value = float(result @ result) if isinstance(result, np.ndarray) else result
            self.best = min(self.best, (value, point), key=lambda own: own[0])
        return result

    def note(self) -> None:
        answer = self.recommend() if self.recommend else self.best[1]
        self.curve.append(math.log10(max(self.task.regret(answer), self.task.floor)) if answer else math.nan)

    def finish(self) -> list[float]:
        self.note()
        return self.curve + self.curve[-1:] * (STEPS - len(self.curve))
