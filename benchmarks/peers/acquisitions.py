"""Times one suggestion of bopt and of BoTorch after 100 trials of 6 parameters, fit included, on one thread.

Times are processor time, and bopt is charged its whole process. BoTorch searches with 10 restarts from 512 samples.
"""

from __future__ import annotations

import argparse
import resource
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import torch
from problems import bopt

from history import create_study, objective, random_points

# linear_operator decorates with torch.jit.script, which PyTorch has dropped.
vars(torch.jit).setdefault("script", lambda function: function)

# Each criterion's line of config, and how many points it is asked for.
CRITERIA = {
    "kg": ('acquisition = "kg"', 1),
    "pes": ('acquisition = "pes"', 1),
    "mes": ('acquisition = "mes"', 1),
    "qei": ('batch = "qei"', 8),
}


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def bopt_seconds(name: str, points: np.ndarray) -> float:
    with tempfile.TemporaryDirectory() as folder:
        create_study(Path(folder), points, CRITERIA[name][0])
        began = children_seconds()
        bopt("ask", "study.toml", "-n", CRITERIA[name][1], folder=Path(folder))
        return children_seconds() - began


def botorch_seconds(name: str, points: np.ndarray) -> float:
    from botorch import acquisition, fit_gpytorch_mll, models, optim
    from botorch.acquisition.predictive_entropy_search import qPredictiveEntropySearch
    from botorch.acquisition.utils import get_optimal_samples
    from gpytorch.mlls import ExactMarginalLogLikelihood

    size = points.shape[1]
    values = torch.tensor([[-objective(x)] for x in points], dtype=torch.double)
    cube = torch.tensor([[0.0] * size, [1.0] * size], dtype=torch.double)
    torch.manual_seed(1)
    began = time.process_time()
    model = models.SingleTaskGP(torch.tensor(points), values)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    criterion: Any
    if name == "kg":
        criterion = acquisition.qKnowledgeGradient(model)
    elif name == "pes":
        criterion = qPredictiveEntropySearch(model, get_optimal_samples(model, cube, num_optima=16)[0])
    elif name == "mes":
        criterion = acquisition.qMaxValueEntropy(model, torch.rand(1000, size, dtype=torch.double))
    else:
        criterion = acquisition.qLogExpectedImprovement(model, values.max())
    optim.optimize_acqf(criterion, cube, q=CRITERIA[name][1], num_restarts=10, raw_samples=512)
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=3, help="take the median over this many")
    parser.add_argument("--criteria", nargs="+", choices=list(CRITERIA), default=list(CRITERIA))
    args = parser.parse_args()
    botorch_seconds("mes", random_points(10, 2))  # so that no import is timed
    histories = [random_points(100, 6, seed) for seed in range(args.histories)]
    for name in args.criteria:
        own, other = (median(timer(name, points) for points in histories) for timer in (bopt_seconds, botorch_seconds))
        print(
            f"{name}: bopt {1e3 * own:.0f} ms, BoTorch {1e3 * other:.0f} ms, {other / own:.0f} times as long",
            flush=True,
        )


if __name__ == "__main__":
    main()
