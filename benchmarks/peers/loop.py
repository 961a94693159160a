"""Times whole trials of a function that costs nothing: in bopt's Python package, and with Optuna's TPE in memory.

Both are charged the time on the clock, so bopt's writes to disk count.
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import optuna

from history import objective
from problems import BOPT

sys.path.insert(0, str(Path(__file__).parents[2] / "python"))
os.environ["PATH"] = f"{Path(BOPT).parent}{os.pathsep}{os.environ['PATH']}"

import bopt


def bopt_seconds(names: list[str], trials: int, strategy: str, is_written_out: bool) -> float:
    config = {"parameters": {name: {"min": 0, "max": 1} for name in names}, "strategy": {"name": strategy, "seed": 1}}

    def evaluate(**point: float) -> float:
        return objective(np.array(list(point.values())))

    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, bopt.Study(config, dir=Path(folder, "loop.bopt")) as study:
        if is_written_out:
            for _ in range(trials):
                trial = study.ask()
                study.tell(trial, value=evaluate(**trial.parameters))
        else:
            study.optimize(evaluate, evaluations=trials, quiet=True)
    return time.perf_counter() - began


def optuna_seconds(names: list[str], trials: int) -> float:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    began = time.perf_counter()
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))
    study.optimize(lambda trial: objective(np.array([trial.suggest_float(name, 0, 1) for name in names])), trials)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--dimensions", type=int, default=6)
    parser.add_argument("--strategy", default="auto", help="with random, only the cost of the loop itself remains")
    args = parser.parse_args()
    names = [f"x{axis}" for axis in range(args.dimensions)]
    for label, seconds in [
        ("bopt, optimize", bopt_seconds(names, args.trials, args.strategy, is_written_out=False)),
        ("bopt, ask and tell", bopt_seconds(names, args.trials, args.strategy, is_written_out=True)),
        ("Optuna's TPE", optuna_seconds(names, args.trials)),
    ]:
        print(f"{label}: {1e3 * seconds / args.trials:.2f} ms a trial")


if __name__ == "__main__":
    main()
