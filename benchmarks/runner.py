#!/usr/bin/env python3
"""Measures what bopt itself costs around a program, and how the examples in configs/ fare."""

from __future__ import annotations

import argparse
import ctypes
import itertools
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from statistics import median, quantiles
from typing import Any

CONFIGS = Path(__file__).resolve().parent.parent / "configs"
SIX_REALS = "[parameters]\n" + "".join(f"x{index} = {{ min = 0, max = 1 }}\n" for index in range(6))

Trial = dict[str, Any]


class Bench:
    """Calls bopt in a scratch folder that has a config of six reals."""

    def __init__(self, binary: str, folder: str) -> None:
        self.binary, self.folder = binary, Path(folder)
        (self.folder / "s.toml").write_text(SIX_REALS)

    def call(self, *arguments: str) -> tuple[float, float]:
        """Returns its processor time in seconds, and a bound on its peak memory in MB."""
        quiet = subprocess.DEVNULL
        child = subprocess.Popen([self.binary, *arguments], cwd=self.folder, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            sys.exit(f"bopt {' '.join(arguments)} ended with status {os.waitstatus_to_exitcode(status)}")
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024

    def study(self, config: str, *arguments: str) -> dict[str, Any]:
        self.call("run", config, "--dir", "s.bopt", "--fresh", "--quiet", *arguments)
        return json.loads((self.folder / "s.bopt/history.json").read_text())


def start(trial: Trial) -> float:
    return datetime.strptime(trial["started"], "%Y-%m-%dT%H:%M:%S.%f%z").timestamp()


def workers(bench: Bench) -> None:
    nap = "ms=$((500 + BOPT_SEED % 1000)); sleep ${ms}e-3"
    bowl = "awk 'BEGIN { for (i = 1; i < ARGC; i++) y += (ARGV[i] - 0.3)^2; print y }' \"$@\""
    options = ["--seed", "1", "--workers", "8", "--evaluations", "200", "--set", "command.pass=positional"]
    trials = bench.study("s.toml", *options, "--", "sh", "-c", f"{nap}; {bowl}", "sh")["trials"]
    first, last = min(map(start, trials)), max(map(start, trials))
    busy = sum(min(trial["run_seconds"], last - start(trial)) for trial in trials)
    print(f"8 workers are busy {100 * busy / (8 * (last - first)):.1f}% of the time until the last trial starts")


def memory(bench: Bench) -> None:
    for shape, flood in [
        ("lines", "yes 'step: 12 residual = 1.5e-3 of a long log'"),
        ("one line", "yes | tr -d '\\n'"),
    ]:
        program = f"{flood} | head -c 2000000000; echo; echo 1"
        _, megabytes = bench.call("run", "s.toml", "--fresh", "--evaluations", "1", "--", "sh", "-c", program)
        print(f"2 GB of output as {shape}: {megabytes:.0f} MB at most")


def overhead(bench: Bench) -> None:
    """Reads bopt's own processor time, without its children's, as the trials' lines go by."""
    options = ["--strategy", "random", "--evaluations", "21000", "--set", "command.pass=none"]
    call = [bench.binary, "run", "s.toml", *options, "--", "echo", "1"]
    with subprocess.Popen(call, cwd=bench.folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as child:
        clock = ctypes.c_int()
        ctypes.CDLL(None).clock_getcpuclockid(child.pid, ctypes.byref(clock))
        spent = [time.clock_gettime(clock.value) for _ in itertools.islice(child.stderr or [], 20_500)]
        child.terminate()
    trials = json.loads((bench.folder / "s.bopt/history.json").read_text())["trials"]
    for middle in [200, 20_000]:
        first, last = middle - 180, middle + 180
        own, whole = (spent[last] - spent[first]) / 360, (start(trials[last]) - start(trials[first])) / 360
        print(f"around trial {middle}: {1e3 * own:.2f} ms of processor time a trial, {1e3 * whole:.2f} ms with `echo`")


def reading(bench: Bench) -> None:
    generator = random.Random(1)
    points = [[generator.random() for _ in range(6)] for _ in range(10_000)]
    rows = [",".join(map(str, [*point, sum((x - 0.3) ** 2 for x in point)])) for point in points]
    (bench.folder / "old.csv").write_text("\n".join(["x0,x1,x2,x3,x4,x5,value", *rows]))
    bench.call("import", "s.toml", "old.csv")
    bench.call("run", "s.toml", "--evaluations", "1", "--", "sh", "-c", "echo 1")
    for command in ["best", "status", "resume", "report"]:
        seconds = median(bench.call(command, "s.toml")[0] for _ in range(5))
        print(f"{command} at 10,000 trials: {seconds:.2f} s of processor time")
    print(f"the report has {(bench.folder / 's.bopt/report.html').stat().st_size / 1e6:.1f} MB")


def circuit(bench: Bench) -> None:
    for strategy in ["auto", "random"]:
        options = [str(CONFIGS / "filter.toml"), "--strategy", strategy]
        studies = [bench.study(*options, "--seed", str(seed)) for seed in range(21, 41)]
        met = sorted(len(study["trials"]) for study in studies if study["stopped"] == "target")
        print(f"{strategy} meets the filter's specification with {len(met)} of 20 seeds; trials: {met}")


def pruning(bench: Bench) -> None:
    for learner in [CONFIGS / "digits.toml", Path(__file__).resolve().parent / "learning/boosting.toml"]:
        config = learner.read_text()
        whole = bench.folder / "unpruned.toml"
        whole.write_text(config[: config.index("[prune]")] + config[config.index("[stop]") :])
        command = ["--", sys.executable, str(learner.with_suffix(".py"))]
        pruned, unpruned = (
            [bench.study(str(path), "--seed", str(seed), *command)["trials"] for seed in range(101, 121)]
            for path in (learner, whole)
        )
        halved = [trials[: len(trials) // 2] for trials in unpruned]
        for name, runs in [("pruned", pruned), ("unpruned", unpruned), ("unpruned, stopped halfway", halved)]:
            losses = [min(trial["outputs"]["loss"] for trial in trials if trial["state"] == "done") for trials in runs]
            epochs = median(sum(trial["outputs"].get("epoch", 0) for trial in trials) for trials in runs)
            low, middle, high = quantiles(losses)
            loss = f"{middle:.4g} (quartiles {low:.4g} and {high:.4g})"
            print(f"{learner.stem}, {name}, medians of 20 seeds: best loss {loss} in {epochs:.0f} epochs", flush=True)


MEASURES: list[Callable[[Bench], None]] = [workers, memory, overhead, reading, circuit, pruning]


def main() -> None:
    measures = {measure.__name__: measure for measure in MEASURES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", nargs="+", choices=list(measures))
    target = CONFIGS.parent / os.environ.get("CARGO_TARGET_DIR", "target")
    parser.add_argument("--binary", default=str(target / "release/bopt"))
    args = parser.parse_args()
    for name in args.measure:
        # In memory where there is such a folder, so that the disk's sync is not what is timed.
        with tempfile.TemporaryDirectory(dir="/dev/shm" if os.path.isdir("/dev/shm") else None) as folder:
            measures[name](Bench(os.path.abspath(args.binary), folder))


if __name__ == "__main__":
    main()
