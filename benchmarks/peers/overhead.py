"""Times the suggestions of bopt and of Optuna's GPSampler after the same history, on one thread.

Optuna is charged processor time and bopt the time on the clock, so a busy machine counts against bopt.
"""

from __future__ import annotations

import argparse
import json
import tempfile
import time
from pathlib import Path
from statistics import fmean

import numpy as np
import optuna

from history import create_study, objective, random_points
from problems import bopt

# `history.objective`, as a program.
PROGRAM = (
    "BEGIN { for (k = 1; k < ARGC; k++) { x = ARGV[k]; sum += (x - 0.6) ^ 2 - 0.08 * cos(11 * x) }"
    ' printf "%.17g\\n", sum }'
)


def bopt_seconds(points: np.ndarray, steps: int) -> float:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        create_study(folder, points, f'[command]\npass = "positional"\nargv = {json.dumps(["awk", PROGRAM])}')
        bopt("run", "study.toml", "--evaluations", steps, "--quiet", folder=folder)
        trials = json.loads((folder / "study.bopt" / "history.json").read_text())["trials"]
    return fmean(trial["suggest_seconds"] for trial in trials[len(points) :])


def optuna_seconds(points: np.ndarray, steps: int) -> float:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    unit = optuna.distributions.FloatDistribution(0, 1)
    ranges: dict[str, optuna.distributions.BaseDistribution] = {f"x{axis}": unit for axis in range(points.shape[1])}
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=1))
    for x in points:
        values = dict(zip(ranges, x, strict=True))
        study.add_trial(optuna.create_trial(params=values, distributions=ranges, value=objective(x)))
    seconds = []
    for _ in range(steps + 1):
        began = time.process_time()
        trial = study.ask(ranges)
        seconds.append(time.process_time() - began)
        study.tell(trial, objective(np.array([trial.params[name] for name in ranges])))
    # Its first suggestion also imports PyTorch.
    return fmean(seconds[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, nargs="+", default=[100, 300, 1000], help="lengths of the history")
    parser.add_argument("--dimensions", type=int, default=6)
    parser.add_argument("--steps", type=int, default=20, help="suggestions to average over")
    parser.add_argument("--alone", action="store_true", help="time bopt alone")
    args = parser.parse_args()
    for count in args.trials:
        points = random_points(count, args.dimensions)
        own = bopt_seconds(points, args.steps)
        print(f"after {count} trials: bopt {1e3 * own:.1f} ms", end="", flush=True)
        if not args.alone:
            other = optuna_seconds(points, args.steps)
            print(f", Optuna {1e3 * other:.0f} ms, {other / own:.0f} times as long", end="")
        print()


if __name__ == "__main__":
    main()
