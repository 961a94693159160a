"""Runs a suite's problems with one of its strategies and with other optimizers, on the same budgets and seeds."""

from __future__ import annotations

import argparse
import json
import math
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

from optimizers import OPTIMIZERS
from problems import BOPT, Problem, entries


class Result(NamedTuple):
    at_a_third: float
    at_the_end: float
    seconds_a_trial: float


def ours(run: dict[str, Any], third: int) -> Result:
    early = [regret for spent, regret in run["curve"] if spent <= third]
    at_a_third, at_the_end = (math.inf if r is None else r for r in ([None, *early][-1], run["regret"]))
    return Result(at_a_third, at_the_end, run["suggest_seconds"])


def theirs(peer: str, problem: Problem, third: int) -> Result:
    began = time.process_time()
    recommended = OPTIMIZERS[peer][0](problem)
    seconds = (time.process_time() - began - problem.seconds_evaluating) / len(problem.calls)
    return Result(problem.regret(third), problem.regret(problem.budget, recommended), seconds)


def lead(our_regret: float, their_regret: float) -> float:
    """In digits, floored and capped as `bopt bench` does."""
    own, other = (math.log10(min(max(regret, 1e-8), 1e300)) for regret in (our_regret, their_regret))
    return max(-3.0, min(3.0, other - own))


def show(name: str, results: list[Result], best_volume: float | None) -> None:
    early, late, seconds = map(median, zip(*results, strict=True))
    volume = "" if best_volume is None else f"  hypervolume {best_volume - late:.5g}"
    print(
        f"  {name:14} regret {early:9.2e} at a third, {late:9.2e} at the end; {1e3 * seconds:7.1f} ms a trial{volume}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", type=Path)
    parser.add_argument("--strategy", default="auto", help="the suite's strategy to compare")
    parser.add_argument("--peers", nargs="+", choices=list(OPTIMIZERS), default=list(OPTIMIZERS))
    parser.add_argument("--problem", action="append", default=[], help="run this problem alone")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        options = [f"--strategy={args.strategy}", f"--seeds={args.seeds}", f"--dir={folder}", "--jobs=1"]
        options += [f"--problem={name}" for name in args.problem]
        command = [BOPT, "bench", args.suite, "--json", "--quiet", *options]
        bench = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    # Status 1 with results only says that the suite's own expectations were missed.
    if not bench.stdout:
        raise SystemExit(bench.returncode)

    pairs: dict[str, list[tuple[Result, Result]]] = defaultdict(list)
    for outcome in json.loads(bench.stdout)["results"]:
        entry = entries(args.suite)[outcome["problem"]]
        example, third = Problem(entry, 1), math.ceil(entry["evaluations"] / 3)
        own = [ours(run, third) for run in outcome["runs"]]
        print(f"{outcome['problem']}, medians of {len(own)} seeds", flush=True)
        show(f"bopt {args.strategy}", own, example.facts["hypervolume"])
        for peer in (peer for peer in args.peers if example.is_plain() or not OPTIMIZERS[peer][1]):
            results = [theirs(peer, Problem(entry, run["seed"]), third) for run in outcome["runs"]]
            show(peer, results, example.facts["hypervolume"])
            pairs[peer] += zip(own, results, strict=True)
    print("bopt's mean lead in digits")
    for peer, both in pairs.items():
        early = fmean(lead(a.at_a_third, b.at_a_third) for a, b in both)
        late = [lead(a.at_the_end, b.at_the_end) for a, b in both]
        record = f"{sum(x > 0.1 for x in late)} won and {sum(x < -0.1 for x in late)} lost of {len(late)}"
        print(f"  {peer:14} {early:+.2f} at a third, {fmean(late):+.2f} at the end; {record}")


if __name__ == "__main__":
    main()
