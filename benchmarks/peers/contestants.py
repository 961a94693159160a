"""bopt and the specialists, each of which spends the budget of a task."""

from __future__ import annotations

import json
import os
import select
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from problems import BOPT, BudgetSpent, Point
from tasks.task import Tally


def serve(command: list[str], folder: Path, answer: Callable[[str], str]) -> None:
    """Runs a tuner whose trials write a line to the pipe `questions`, and read a line from `answers`."""
    for name in ("questions", "answers"):
        os.mkfifo(folder / name)
    with (
        open(os.open(folder / "questions", os.O_RDWR)) as questions,
        open(os.open(folder / "answers", os.O_RDWR), "w", buffering=1) as answers,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as tuner,
    ):
        try:
            while tuner.poll() is None:
                if select.select([questions], [], [], 0.05)[0]:
                    print(answer(questions.readline()), file=answers)
        finally:
            tuner.kill()
    if tuner.returncode:
        raise SystemExit(f"{command[0]} ended with status {tuner.returncode}")


def bopt(tally: Tally, seed: int) -> list[float]:
    task, lines = tally.task, ["[parameters]"]
    instance = {"instance": {"role": "instance", "choices": list(range(task.instances))}} if task.instances else {}
    for name, declared in {**task.parameters, **instance}.items():
        lines += [f"{name}.{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in declared.items()]
    lines += ["[objective]", task.objective, "[stop]", f"evaluations = {task.budget}", f"failures = {task.budget}"]
    trial = 'echo "$BOPT_PARAMETERS" > questions; read -r line < answers; test -n "$line" && echo "$line"'

    def answer(question: str) -> str:
        result = tally(json.loads(question))
        return "" if result is None else json.dumps({"value": np.asarray(result).tolist()})

    with tempfile.TemporaryDirectory() as folder:

        def recommend() -> Point | None:
            best = subprocess.run([BOPT, "best", "s.toml", "--json"], cwd=folder, capture_output=True, check=False)
            return None if best.returncode else dict(json.loads(best.stdout)["parameters"])

        tally.recommend = recommend if task.instances else None
        Path(folder, "s.toml").write_text("\n".join(lines))
        serve([BOPT, "run", "s.toml", "--quiet", f"--seed={seed}", "--", "sh", "-c", trial], Path(folder), answer)
        return tally.finish()


def restarted(
    tally: Tally, seed: int, descend: Callable[[Callable[[np.ndarray], Any], np.ndarray], Any]
) -> list[float]:
    """A local method on the unit cube: from the centre, and then from random points until the budget is spent."""
    random, start = np.random.default_rng(seed), np.full(len(tally.task.parameters), 0.5)
    with suppress(BudgetSpent):
        while True:
            descend(lambda unit: tally(tally.task.place(unit)), start)
            start = random.random(start.size)
    return tally.finish()


def cobyqa(tally: Tally, seed: int) -> list[float]:
    from scipy.optimize import minimize

    # The default radius of 1 would span the whole cube.
    options = {"initial_tr_radius": 0.25, "final_tr_radius": 1e-8}
    return restarted(
        tally, seed, lambda f, start: minimize(f, start, method="COBYQA", bounds=[(0, 1)] * start.size, options=options)
    )


def dfo_ls(tally: Tally, seed: int) -> list[float]:
    import dfols

    def descend(run: Callable[[np.ndarray], Any], start: np.ndarray) -> None:
        def residuals(unit: np.ndarray) -> np.ndarray:
            # It has no notion of a crash, so such a run is made again.
            while (result := run(unit)) is None:
                pass
            return np.asarray(result)

        dfols.solve(residuals, start, bounds=(np.zeros_like(start), np.ones_like(start)), do_logging=False)

    return restarted(tally, seed, descend)


def optuna_with(sampler: str, tally: Tally, seed: int) -> list[float]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    # A combination that Optuna asks for again costs it no run.
    result = cache(lambda values: tally(dict(values)))

    def suggested(trial: optuna.Trial, name: str, declared: dict[str, Any]) -> object:
        if "choices" not in declared:
            return trial.suggest_float(name, declared["min"], declared["max"])
        if isinstance(declared["choices"][0], str):
            return trial.suggest_categorical(name, declared["choices"])
        return declared["choices"][trial.suggest_int(name, 0, len(declared["choices"]) - 1)]

    def objective(trial: optuna.Trial) -> float:
        value = result(tuple((name, suggested(trial, name, own)) for name, own in tally.task.parameters.items()))
        # Its samplers learn nothing from a failed trial, so a crash counts as the worst result so far.
        known = [own.value for own in study.trials if own.value is not None]
        return float(max(known, default=np.nan) if value is None else value)

    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
    with suppress(BudgetSpent):
        study.optimize(objective, n_trials=2 * tally.task.budget)
    return tally.finish()


IRACE = """
suppressMessages(library(irace))
options(warn = -1)
ask <- function(experiment, scenario) {
    values <- c(instance = experiment$instance, unlist(experiment$configuration))
    cat(paste0(names(values), "=", values), "\\n", file = "questions")
    list(cost = as.numeric(system("head -n 1 answers", intern = TRUE)))
}
scenario <- list(targetRunner = ask, instances = 0:%d, maxExperiments = %d, seed = %d, logFile = "")
best <- removeConfigurationsMetaData(irace(scenario, readParameters("space.txt"))[1, ])
cat(paste0(names(best), "=", unlist(best)), file = "best.txt")
"""


def irace(tally: Tally, seed: int) -> list[float]:
    """It plans its races for the whole budget, so only its final answer is scored."""
    task = tally.task

    def point(text: str) -> Point:
        pairs = (word.split("=") for word in text.split())
        return {key: value if "choices" in task.parameters.get(key, {}) else float(value) for key, value in pairs}

    def declaration(name: str, own: dict[str, Any]) -> str:
        return f'{name} "" ' + (
            f"c ({', '.join(own['choices'])})" if "choices" in own else f"r {own['min'], own['max']}"
        )

    with tempfile.TemporaryDirectory() as folder:
        best = Path(folder, "best.txt")
        tally.recommend = lambda: point(best.read_text()) if best.exists() else None
        Path(folder, "space.txt").write_text("".join(f"{declaration(*own)}\n" for own in task.parameters.items()))
        Path(folder, "race.R").write_text(IRACE % (task.instances - 1, task.budget, seed))
        serve(["Rscript", "race.R"], Path(folder), lambda question: repr(tally(point(question))))
        curve = tally.finish()
    return [np.nan] * (len(curve) - 1) + curve[-1:]
