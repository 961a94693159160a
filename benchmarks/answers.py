#!/usr/bin/env python3
"""Measures whether the stated gain, its interval and a noisy constraint hold, on functions whose truth is known."""

from __future__ import annotations

import argparse
import json
import random
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

GAUSSIAN = "0.5 * sqrt(-2 * log(1 - rand())) * cos(6.283185307 * rand())"
NOISES = {
    "gaussian": GAUSSIAN,
    "spikes": f"{GAUSSIAN} + (rand() < 0.1) * (5 + 20 * rand())",
    "drift": f"{GAUSSIAN} + 0.03 * {{bopt.trial}}",
}
NAMES = "xyz"
LIMIT = 0.45

Answer = dict[str, Any]


def study(binary: str, noise: str, case: str, seed: int) -> tuple[Answer, float]:
    """Returns what bopt answers, and the true gain of that answer over the defaults."""
    draw = random.Random(seed)
    centre = {name: round(draw.uniform(0.45, 0.8), 3) for name in NAMES}
    default = centre if case == "no gain" else dict.fromkeys(NAMES, 0.1)
    bowl = " + ".join(f"10 * ({{{name}}} - {centre[name]})^2" for name in NAMES)
    program = f'BEGIN {{ srand({{bopt.seed}}); print 50 + {bowl} + {noise}; print "load:", {{x}} + ({noise}) / 10 }}'
    lines = [f"parameters.{name} = {{ min = 0, max = 1, default = {default[name]} }}" for name in NAMES]
    lines += [f"constraints.light = 'load <= {LIMIT}'"] * (case == "constraint")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.toml").write_text("\n".join(lines))
        options = ["--seed", str(seed), "--evaluations", "80", "--quiet", "--json"]
        call = [binary, "run", "s.toml", *options, "--", "awk", program]
        answer = json.loads(subprocess.run(call, cwd=folder, capture_output=True, check=True).stdout)

    def loss(values: dict[str, float]) -> float:
        return sum(10 * (values[name] - centre[name]) ** 2 for name in NAMES)

    return answer | {"regret": loss(answer["parameters"])}, loss(default) - loss(answer["parameters"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", default=str(Path(__file__).resolve().parent.parent / "target/release/bopt"))
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    print("noise     false gains  interval holds  constraint holds  median regret")
    for name, noise in NOISES.items():
        with ThreadPoolExecutor(2) as pool:
            idle, gaining, limited = (
                list(pool.map(partial(study, args.binary, noise, case), seeds))
                for case in ("no gain", "gain", "constraint")
            )
        claimed = mean(answer["gain"]["low"] > 0 for answer, _ in idle)
        covered = mean(answer["gain"]["low"] <= gain <= answer["gain"]["high"] for answer, gain in gaining)
        # A spike is an accident, but the drift is part of the truth: this is its mean over a study.
        shift = 0.12 * (name == "drift")
        held = mean(answer["parameters"]["x"] + shift <= LIMIT for answer, _ in limited)
        regret = median(answer["regret"] for answer, _ in gaining)
        print(f"{name:9} {claimed:11.1%} {covered:15.1%} {held:17.1%} {regret:14.3f}", flush=True)


if __name__ == "__main__":
    main()
