"""Trains a small neural network to read handwritten digits, and prints its loss after each epoch.

The images are the Optical Recognition of Handwritten Digits data (Alpaydin and Kaynak, 1998, UCI
Machine Learning Repository), as scikit-learn ships them.
"""

import argparse

from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, required=True)
    parser.add_argument("--decay", type=float, required=True)
    parser.add_argument("--width", type=int, required=True)
    parser.add_argument("--activation", required=True)
    parser.add_argument("--epochs", type=int, required=True)
    args = parser.parse_args()

    images, labels = load_digits(return_X_y=True)
    train_images, test_images, train_labels, test_labels = train_test_split(images / 16, labels, random_state=0)
    network = MLPClassifier(
        (args.width,), args.activation, alpha=args.decay, learning_rate_init=args.rate, random_state=0
    )
    for epoch in range(1, args.epochs + 1):
        network.partial_fit(train_images, train_labels, classes=range(10))
        loss = log_loss(test_labels, network.predict_proba(test_images))
        # Flushed, so that bopt sees each epoch as it ends.
        print(f"epoch: {epoch} loss: {loss:.6f}", flush=True)


if __name__ == "__main__":
    main()
