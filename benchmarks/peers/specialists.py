"""Compares bopt with the specialist for each kind of problem, on the same budgets and seeds."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import contestants
from tasks import fits, instances, smooth, tables
from tasks.task import STEPS, Tally, Task

Contestant = Callable[[Tally, int], list[float]]
PEERS: dict[str, dict[str, Contestant]] = {
    "smooth": {"COBYQA": contestants.cobyqa},
    "tables": {
        "Optuna GP": partial(contestants.optuna_with, "GPSampler"),
        "Optuna TPE": partial(contestants.optuna_with, "TPESampler"),
    },
    "fits": {"DFO-LS": contestants.dfo_ls},
    "instances": {"irace": contestants.irace},
}
# For each kind, contestant, problem and seed: the digits of regret after each twentieth of the budget.
Results = dict[str, dict[str, dict[str, dict[str, list[float]]]]]


def mean_curve(runs: dict[str, dict[str, list[float]]]) -> np.ndarray:
    return np.asarray(np.mean([curve for seeds in runs.values() for curve in seeds.values()], axis=0))


def compare(ours: dict[str, dict[str, list[float]]], theirs: dict[str, dict[str, list[float]]]) -> str:
    """One run's lead counts for at most three digits, and one within 0.1 is a tie."""
    leads = {
        name: np.clip([np.subtract(curve, ours[name][seed]) for seed, curve in seeds.items()], -3, 3)
        for name, seeds in theirs.items()
    }
    every = np.vstack(list(leads.values()))
    # The peer may all but reach its final result early. One that gives only a final result has no such allowance.
    is_final_only = np.isnan(mean_curve(theirs)[-2])
    goal = mean_curve(theirs)[-1] + (0 if is_final_only else 0.05)
    own_share, their_share = (
        (np.flatnonzero(~(mean_curve(own) <= goal)).max(initial=-1) + 2) / STEPS for own in (ours, theirs)
    )
    level = f"needs {own_share / their_share:.0%} of its runs ({own_share:.0%} of the budget against {their_share:.0%})"
    level = level if own_share <= 1 else "does not reach its final result"
    by_problem = ", ".join(f"{name} {own[:, -1].mean():+.1f}" for name, own in leads.items())
    third, last = every[:, STEPS // 3].mean(), every[:, -1]
    early = "" if np.isnan(third) else f" ({third:+.2f} at a third)"
    record = f"won {sum(last > 0.1)} and lost {sum(last < -0.1)} of {len(last)}"
    return f"{level}; leads by {last.mean():+.2f} digits at the end{early}; {record}\n  {by_problem}"


def plot(results: Results, path: Path) -> None:
    from matplotlib import pyplot, ticker

    titles = {"smooth": "Smooth functions", "tables": "Measured tables", "fits": "Fits", "instances": "Instances"}
    kinds = [kind for kind in titles if kind in results]
    figure, panels = pyplot.subplots(1, len(kinds), figsize=(2.8 * len(kinds), 3), layout="constrained", squeeze=False)
    for kind, panel in zip(kinds, panels[0], strict=True):
        for (name, runs), colour in zip(results[kind].items(), ["#0b62c4", "#d9730d", "#888888"], strict=False):
            shares = 100 * np.arange(1, STEPS + 1) / STEPS
            panel.semilogy(shares, 10 ** mean_curve(runs), marker="o", markevery=[-1], color=colour, label=name)
        panel.set(title=titles[kind], xlabel="% of the budget", xlim=(0, 105))
        panel.spines[["top", "right"]].set_visible(False)
        if panel.get_ylim()[1] < 100 * panel.get_ylim()[0]:
            panel.yaxis.set_major_locator(ticker.LogLocator(subs=[1, 2, 5]))
            panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter("")
        panel.legend(frameon=False)
    panels[0, 0].set_ylabel("distance from the optimum")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=list(PEERS))
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    parser.add_argument("--folder", type=Path, help="tables: where they are")
    parser.add_argument("--maximize", nargs="+", default=[], metavar="NAME", help="tables: those where more is better")
    parser.add_argument("--digits", type=int, default=17, help="fits: round the program's output")
    parser.add_argument("--noise", type=float, default=0, help="fits: add noise, as a share of the data's")
    parser.add_argument("--crashes", type=float, default=0, help="fits: the share of runs that crash")
    parser.add_argument("--keep", type=Path, help="a JSON file that collects the results of each kind")
    parser.add_argument("--plot", type=Path, help="a picture of those results")
    args = parser.parse_args()
    if args.kind == "tables" and not (args.folder and any(args.folder.glob("*.csv*"))):
        parser.error("give a --folder with CSV files; docs/benchmarks.md names public ones")
    makers: dict[str, Callable[[int], list[Task]]] = {
        "smooth": smooth.tasks,
        "tables": partial(tables.tasks, args.folder, args.maximize),
        "fits": partial(fits.tasks, flaws=fits.Flaws(args.digits, args.noise, args.crashes)),
        "instances": instances.tasks,
    }

    found: dict[str, dict[str, dict[str, list[float]]]] = {}
    for name, contestant in {"bopt": contestants.bopt, **PEERS[args.kind]}.items():
        for seed in range(args.first_seed, args.first_seed + args.seeds):
            for task in makers[args.kind](seed):
                found.setdefault(name, {}).setdefault(task.name, {})[str(seed)] = contestant(Tally(task), seed)
        if name != "bopt":
            print(f"against {name}, bopt {compare(found['bopt'], found[name])}", flush=True)

    results: Results = json.loads(args.keep.read_text()) if args.keep and args.keep.exists() else {}
    results[args.kind] = found
    if args.keep:
        args.keep.write_text(json.dumps(results))
    if args.plot:
        plot(results, args.plot)


if __name__ == "__main__":
    main()
