"""Train the digits example, and write it and its rows to reach/examples/.

    pip install scikit-learn && python -m examples.train_digits

The rows are the copy that scikit-learn ships of "Optical Recognition of Handwritten Digits", by
E. Alpaydin and C. Kaynak (1998), UCI Machine Learning Repository, under CC BY 4.0. They are
shuffled and split here, and pixels are divided by 16 when they are read.
Links name this example, so the shipped files must not change.
"""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np

import reach
from examples.train import cross_entropy, train

TEST_ROWS = 500


def main(folder: Path) -> None:
    digits = import_module("sklearn.datasets").load_digits()
    order = np.random.RandomState(0).permutation(len(digits.target))
    images, labels = digits.images[order].astype(np.uint8), digits.target[order].astype(np.uint8)
    test, rest = slice(TEST_ROWS), slice(TEST_ROWS, None)
    np.savez_compressed(
        folder / "digits.npz",
        x_train=images[rest],
        y_train=labels[rest],
        x_test=images[test],
        y_test=labels[test],
    )

    x = images.reshape(len(images), -1) / 16
    loss = cross_entropy(np.eye(10)[labels[rest]])
    network = train([64, 32, 32, 10], "relu", x[rest], loss, 1e-4).named(
        inputs=[f"Pixel {number}" for number in range(1, 65)],
        outputs=[f"Digit {digit}" for digit in range(10)],
    )
    right = network(x[test]).argmax(1) == labels[test]
    print(f"digits: {right.mean():.1%} right on held-out data")
    first = x[test][right][0]
    scenario = reach.Scenario(
        network,
        reach.Interval(first, first),
        tolerance=reach.Tolerance(weight_rel=0.02, bias_rel=0.02),
        requirement=reach.Requirement.same_class(),
        name="Handwritten digits",
    )
    reach.save_scenario(scenario, folder / "digits.json")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "reach" / "examples")
