"""A suite's problems for other optimizers. `bopt function` computes them, so both sides get the same ones."""

from __future__ import annotations

import json
import math
import os
import subprocess
import time
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

BOPT = os.environ.get("BOPT", "bopt")
OPTIONS = ("dimensions", "irrelevant", "length")

Point = dict[str, Any]
Outputs = dict[str, float]


def bopt(*arguments: object, folder: Path | None = None) -> str:
    return subprocess.check_output([BOPT, *map(str, arguments)], cwd=folder, text=True)


class BudgetSpent(Exception):
    """Raised into an optimizer that asks for more evaluations than it has."""


@dataclass
class Problem:
    """One entry of a suite with one seed, and the record of an optimizer's calls."""

    entry: dict[str, Any]
    seed: int
    calls: list[tuple[Point, Outputs | None]] = field(default_factory=list)
    seconds_evaluating: float = 0.0

    def __post_init__(self) -> None:
        known = {*OPTIONS, "function", "evaluations", "noise", "shift", "at", "target", "basin"}
        if unknown := set(self.entry) - known:
            raise SystemExit(f"the peers cannot be given {sorted(unknown)}; use a suite without them")
        self.command = [BOPT, "function", self.entry["function"]]
        self.command += [f"--{key}={self.entry[key]}" for key in OPTIONS if key in self.entry]
        shifted = [*self.command, f"--shift={self.seed}"]
        can_shift = subprocess.run([*shifted, "--config"], capture_output=True, check=False).returncode == 0
        if can_shift and (self.entry.get("shift", True) or self.entry["function"] == "gp"):
            self.command = shifted
        self.config = tomllib.loads(bopt(*self.command[1:], "--config"))
        self.facts = json.loads(bopt(*self.command[1:], "--config", "--json"))
        self.budget: int = self.entry["evaluations"]
        self.noise: float = self.entry.get("noise", 0)
        self.parameters: dict[str, dict[str, Any]] = self.config["parameters"]
        minimized = self.config["objective"]["minimize"]
        self.objectives: list[str] = [minimized] if isinstance(minimized, str) else minimized
        self.constraints: list[str] = list(self.config.get("constraints", {}))

    def is_plain(self) -> bool:
        """One objective over a box of reals, with no constraint and no crash."""
        is_box = all(set(declared) == {"min", "max"} for declared in self.parameters.values())
        crashes = self.entry["function"].startswith("crashing")
        return is_box and len(self.objectives) == 1 and not self.constraints and not crashes

    def outputs(self, point: Point, noise: float) -> Outputs | None:
        flags = [f"--{name}={value}" for name, value in point.items()]
        environment = {**os.environ, "BOPT_SEED": str(self.seed * 1_000_003 + len(self.calls))}
        command = [*self.command, "--json", f"--noise={noise}", *flags]
        ended = subprocess.run(command, capture_output=True, env=environment, check=False, text=True)
        if ended.returncode not in (0, 1):
            raise SystemExit(ended.stderr)
        return json.loads(ended.stdout) if ended.returncode == 0 else None

    def __call__(self, point: Point) -> Outputs | None:
        """One evaluation out of the budget; None if it crashed."""
        if len(self.calls) == self.budget:
            raise BudgetSpent
        began = time.process_time()
        self.calls.append((point, self.outputs(point, self.noise)))
        self.seconds_evaluating += time.process_time() - began
        return self.calls[-1][1]

    def regret(self, evaluations: int, recommended: Point | None = None) -> float:
        """Of the recommended point, or else of the feasible one that looked best; or a front's missing volume."""
        usable = [
            (point, outputs)
            for point, outputs in self.calls[:evaluations]
            if outputs and all(outputs[name] <= 0 for name in self.constraints)
        ]
        if len(self.objectives) > 1:
            front = [[outputs[name] for name in self.objectives] for _, outputs in usable]
            return float(self.facts["hypervolume"]) - hypervolume(front, self.facts["reference"])
        if not usable:
            return math.inf
        truth = self.outputs(recommended or min(usable, key=lambda call: call[1]["value"])[0], 0)
        return max(truth["value"] - float(self.facts["optimum"]), 0) if truth else math.inf


def hypervolume(points: list[list[float]], reference: list[float]) -> float:
    """By slices along the last objective."""
    inside = sorted((p for p in points if all(a < b for a, b in zip(p, reference, strict=False))), key=lambda p: p[-1])
    if not inside or len(reference) == 1:
        return reference[0] - inside[0][0] if inside else 0.0
    tops = [point[-1] for point in inside[1:]] + [reference[-1]]
    return sum(
        (top - inside[index][-1]) * hypervolume([point[:-1] for point in inside[: index + 1]], reference[:-1])
        for index, top in enumerate(tops)
    )


def entries(suite: Path) -> dict[str, dict[str, Any]]:
    """Each problem of a suite, with what the top of the file gives for all."""
    text = tomllib.loads(suite.read_text())
    shared: dict[str, Any] = {key: text[key] for key in ("evaluations", "shift") if key in text}
    return {name: {"function": name, **shared, **entry} for name, entry in text["problems"].items()}
