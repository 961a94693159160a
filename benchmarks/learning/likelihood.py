"""Prints the negative log marginal likelihood of a GP on the diabetes data (Efron and others, 2004)."""

import argparse

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("length", "signal", "noise"):
        parser.add_argument(f"--{name}", type=float, required=True)
    args = parser.parse_args()

    patients, progress = load_diabetes(return_X_y=True)
    kernel = args.signal**2 * Matern(args.length, nu=2.5)
    gp = GaussianProcessRegressor(kernel, alpha=args.noise**2, optimizer=None, normalize_y=True)
    print(np.format_float_positional(-gp.fit(patients, progress).log_marginal_likelihood_value_))


if __name__ == "__main__":
    main()
