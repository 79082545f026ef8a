"""The rows that the digits example was trained on, and those kept back to test it."""

from functools import cache
from importlib.resources import files
from typing import Literal

import numpy as np

from reach.model.dataset import Dataset, from_file

CREDIT = (
    "The digits are from Optical Recognition of Handwritten Digits, by E. Alpaydin and C. Kaynak "
    "(UCI Machine Learning Repository, CC BY 4.0), as shipped with scikit-learn. They are "
    "shuffled, split and scaled to run from 0 to 1."
)


@cache
def digits(part: Literal["train", "test"]) -> Dataset:
    with (files("reach.examples") / "digits.npz").open("rb") as stream, np.load(stream) as arrays:
        return from_file(Dataset(arrays[f"x_{part}"] / 16, arrays[f"y_{part}"]), [CREDIT])
