"""Tables of measurements, from a folder. Regret is 0 for the best row and 1 for the median one.

Each NAME.csv or NAME.csv.gz has a column for each parameter, and then the result. A combination without a row crashes.
"""

from __future__ import annotations

import csv
import gzip
import math
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from problems import Point
from tasks.task import Task

MOST_CHOICES = 30


def cell(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def task(path: Path, is_maximized: bool, seed: int) -> Task:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig", newline="") as file:
        _, *rows = csv.reader(file)
    random, names = np.random.default_rng(seed), [f"p{index}" for index in range(len(rows[0]) - 1)]
    parameters: dict[str, dict[str, Any]] = {}
    columns = []
    for name, texts in zip(names, zip(*rows, strict=True), strict=False):
        cells = [cell(text) for text in texts]
        is_numeric = all(isinstance(own, float) for own in cells)
        columns.append(cells if is_numeric else list(texts))
        levels: list[Any] = sorted(set(columns[-1]))
        if is_numeric and len(levels) > MOST_CHOICES:
            parameters[name] = {"min": levels[0], "max": levels[-1]}
        else:
            parameters[name] = {"choices": levels if is_numeric else random.permutation(levels).tolist()}
    # What is minimized is a time or a loss, whose ratios count.
    results = [-float(row[-1]) if is_maximized else math.log(float(row[-1])) for row in rows]
    measured = dict(zip(zip(*columns, strict=True), results, strict=True))
    best, typical = min(results), median(results)

    def value(point: Point) -> float | None:
        if all("choices" in own for own in parameters.values()):
            return measured.get(tuple(point[name] for name in names))
        # A table with ranges answers with its nearest row.
        numbers = np.array(columns).T
        gaps = (numbers - [point[name] for name in names]) / np.ptp(numbers, axis=0)
        return results[int(np.argmin((gaps**2).sum(axis=1)))]

    def regret(point: Point) -> float:
        found = value(point)
        return math.inf if found is None else (found - best) / (typical - best)

    return Task(path.name.split(".")[0], parameters, 60, value, regret, 0.01)


def tasks(folder: Path, maximized: list[str], seed: int) -> list[Task]:
    return [task(path, path.name.split(".")[0] in maximized, seed) for path in sorted(folder.glob("*.csv*"))]
