"""Prints the test error of an SVM that is trained on some of the digits (Alpaydin and Kaynak, 1998)."""

import argparse

from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.svm import SVC


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--penalty", type=float, required=True)
    parser.add_argument("--gamma", type=float, required=True)
    parser.add_argument("--size", type=int, required=True)
    args = parser.parse_args()

    images, labels = load_digits(return_X_y=True)
    train, test, train_labels, test_labels = train_test_split(images / 16, labels, train_size=1000, random_state=0)
    svm = SVC(C=args.penalty, gamma=args.gamma).fit(train[: args.size], train_labels[: args.size])
    print(1 - svm.score(test, test_labels))


if __name__ == "__main__":
    main()
