"""Boosts trees on the diabetes data (Efron and others, 2004), and prints the test loss after every five."""

import argparse

from sklearn.datasets import load_diabetes
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.metrics import mean_squared_error
from sklearn.model_selection import train_test_split


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, kind in [("rate", float), ("subsample", float), ("depth", int), ("leaf", int), ("epochs", int)]:
        parser.add_argument(f"--{name}", type=kind, required=True)
    args = parser.parse_args()

    train, test, train_targets, test_targets = train_test_split(*load_diabetes(return_X_y=True), random_state=0)
    trees = GradientBoostingRegressor(
        learning_rate=args.rate,
        subsample=args.subsample,
        max_depth=args.depth,
        min_samples_leaf=args.leaf,
        warm_start=True,
        random_state=0,
    )
    for epoch in range(1, args.epochs + 1):
        trees.set_params(n_estimators=5 * epoch).fit(train, train_targets)
        print(f"epoch: {epoch} loss: {mean_squared_error(test_targets, trees.predict(test)):.3f}", flush=True)


if __name__ == "__main__":
    main()
