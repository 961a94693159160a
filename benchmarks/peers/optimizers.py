"""The other optimizers, at their defaults. Each spends a problem's budget and may recommend a point."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import optuna

from problems import BudgetSpent, Point, Problem

optuna.logging.set_verbosity(optuna.logging.ERROR)


def suggested(trial: optuna.Trial, problem: Problem) -> Point:
    point: Point = {}
    for name, declared in problem.parameters.items():
        if "when" in declared:
            parent, _, choice = declared["when"].split()
            if point[parent] != choice.strip("'"):
                continue
        if "choices" in declared:
            point[name] = trial.suggest_categorical(name, declared["choices"])
        elif declared.get("type") == "int":
            point[name] = trial.suggest_int(name, declared["min"], declared["max"])
        else:
            point[name] = trial.suggest_float(name, declared["min"], declared["max"], log=declared.get("log", False))
    return point


def with_optuna(sampler: str, problem: Problem) -> None:
    settings: dict[str, Any] = {"seed": problem.seed}
    if problem.constraints:
        settings["constraints_func"] = lambda trial: trial.user_attrs.get("margins", [1.0] * len(problem.constraints))
    directions = ["minimize"] * len(problem.objectives)
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(**settings), directions=directions)

    def objective(trial: optuna.Trial) -> list[float]:
        outputs = problem(suggested(trial, problem))
        if outputs is None:
            return [math.nan] * len(problem.objectives)
        trial.set_user_attr("margins", [outputs[name] for name in problem.constraints])
        return [outputs[name] for name in problem.objectives]

    study.optimize(objective, n_trials=problem.budget)


def with_pybads(problem: Problem) -> Point | None:
    """Without noise it is started again from a random point whenever it converges early."""
    from pybads import BADS

    def place(unit: np.ndarray) -> Point:
        ranges = problem.parameters.items()
        return {name: float(r["min"] + u * (r["max"] - r["min"])) for (name, r), u in zip(ranges, unit, strict=True)}

    def value(unit: np.ndarray) -> float:
        return (problem(place(unit)) or {"value": math.nan})["value"]

    ones, random = np.ones(len(problem.parameters)), np.random.default_rng(problem.seed)
    settings = {"display": "off", "random_seed": problem.seed, "max_fun_evals": problem.budget}
    if problem.noise:
        settings["uncertainty_handling"] = True
    try:
        while True:
            start = random.uniform(0.1, 0.9, ones.size)
            result = BADS(value, start, 0 * ones, ones, 0.1 * ones, 0.9 * ones, options=settings).optimize()
            if problem.noise:
                return place(result.x)
    except BudgetSpent:
        return None


# Each optimizer, and whether it takes plain problems alone.
OPTIMIZERS: dict[str, tuple[Callable[[Problem], Point | None], bool]] = {
    "optuna-gp": (partial(with_optuna, "GPSampler"), False),
    "optuna-tpe": (partial(with_optuna, "TPESampler"), False),
    "optuna-cma-es": (partial(with_optuna, "CmaEsSampler"), True),
    "pybads": (with_pybads, True),
}
