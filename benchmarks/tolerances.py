#!/usr/bin/env python3
"""Measures whether a stated reliability holds, against Monte Carlo on formulas whose truth is known."""

from __future__ import annotations

import argparse
import json
import math
import random
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median

DRAWS = 200_000
ALLOWED = 0.01


@dataclass(frozen=True)
class Part:
    """Two sizes a and b under a load p. The output `use` must be at most 1, in awk and again in Python."""

    name: str
    cost: str
    use: str
    true_use: Callable[[float, float, float], float]


PARTS = [
    Part(
        "beam",
        "a * b + b * b / 4",
        "sqrt((15 * p / b)^2 + (2.5 * p)^2) / (a * b)",
        lambda a, b, p: math.hypot(15 * p / b, 2.5 * p) / (a * b),
    ),
    Part(
        "resonator",
        "a + 2 * b",
        "p * (1.2 + sin(a * b / 2) / 2) / sqrt((a - 1)^2 + (b - 1.5)^2 / 2 + 0.3)",
        lambda a, b, p: p * (1.2 + math.sin(a * b / 2) / 2) / math.sqrt((a - 1) ** 2 + (b - 1.5) ** 2 / 2 + 0.3),
    ),
]
CONFIG = f"""
parameters.a = {{ min = 1, max = 4, tolerance = 0.1 }}
parameters.b = {{ min = 1, max = 6, sd = "3%" }}
parameters.p = {{ role = "environment", mean = 1, sd = 0.1 }}
objective.minimize = "cost"
constraints.holds = {{ holds = "use <= 1", probability = {1 - ALLOWED} }}
"""


def study(binary: str, part: Part, runs: int, seed: int) -> tuple[dict[str, float], dict[str, float]]:
    """Returns the nominal design, and the reliability that bopt states for it."""
    program = f'BEGIN {{ a = {{a}}; b = {{b}}; p = {{p}}; printf "cost=%.9g use=%.9g\\n", {part.cost}, {part.use} }}'
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.toml").write_text(CONFIG)
        options = ["--seed", str(seed), "--evaluations", str(runs), "--quiet", "--json"]
        call = [binary, "run", "s.toml", *options, "--", "awk", program]
        answer = json.loads(subprocess.run(call, cwd=folder, capture_output=True, check=True).stdout)
    return answer["parameters"], answer["reliability"]["holds"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", default=str(Path(__file__).resolve().parent.parent / "target/release/bopt"))
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--runs", type=int, default=40)
    args = parser.parse_args()
    dice = random.Random(0)
    draws = [(dice.uniform(-0.1, 0.1), dice.gauss(1, 0.03), dice.gauss(1, 0.1)) for _ in range(DRAWS)]
    print("part       interval holds  median failures  most failures  median width")
    for part in PARTS:
        held, failures, widths = [], [], []
        for seed in range(1, args.seeds + 1):
            design, stated = study(args.binary, part, args.runs, seed)
            a, b = design["a"], design["b"]
            failures.append(sum(part.true_use(a + off, b * share, p) > 1 for off, share, p in draws) / DRAWS)
            held.append(stated["low"] <= 1 - failures[-1] <= stated["high"])
            widths.append(stated["high"] - stated["low"])
        figures = f"{mean(held):14.0%} {median(failures):16.2%} {max(failures):14.2%} {median(widths):13.2%}"
        print(f"{part.name:10} {figures}", flush=True)


if __name__ == "__main__":
    main()
