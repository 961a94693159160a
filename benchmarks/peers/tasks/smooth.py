"""The test functions of benchmarks/smooth.toml. Regret is in each function's own units."""

from __future__ import annotations

from pathlib import Path

from problems import Point, Problem, entries
from tasks.task import Task


def task(name: str, problem: Problem) -> Task:
    def value(point: Point) -> float:
        return (problem.outputs(point, 0) or {})["value"]

    return Task(name, problem.parameters, problem.budget, value, lambda p: value(p) - problem.facts["optimum"], 1e-8)


def tasks(seed: int) -> list[Task]:
    suite = entries(Path(__file__).parents[2] / "smooth.toml")
    return [task(name, Problem(entry, seed)) for name, entry in suite.items()]
