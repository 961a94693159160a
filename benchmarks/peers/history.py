"""A history of random trials, for bopt and a peer both to go on from."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

from problems import bopt


def objective(x: np.ndarray) -> float:
    """A bowl with ripples, in which every parameter matters."""
    return float(np.sum((x - 0.6) ** 2 - 0.08 * np.cos(11 * x)))


def random_points(count: int, dimensions: int, seed: int = 1) -> np.ndarray:
    return np.random.default_rng(seed).uniform(size=(count, dimensions))


def create_study(folder: Path, points: np.ndarray, more_config: str) -> None:
    """Makes study.toml, which ends in its [strategy] table and then `more_config`, and imports the points."""
    names = [f"x{axis}" for axis in range(points.shape[1])]
    ranges = "".join(f"{name} = {{ min = 0, max = 1 }}\n" for name in names)
    tables = "[objective]\nnoisy = false\n[strategy]\nseed = 1\n"
    (folder / "study.toml").write_text(f"[parameters]\n{ranges}{tables}{more_config}\n")
    rows = ({**dict(zip(names, x, strict=True)), "value": objective(x)} for x in points)
    (folder / "old.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    bopt("import", "study.toml", "old.jsonl", "--json", folder=folder)
