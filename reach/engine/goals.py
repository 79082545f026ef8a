"""What searches minimise and branching bounds from below."""

from dataclasses import dataclass

import numpy as np

from reach.floats import EPS, TINY, Array, Ends, Indices, floored, gamma, magnitude
from reach.model.network import Network


@dataclass(frozen=True)
class Goals:
    """Goal g is the greatest of `forms[g, k] @ y + constants[g, k]` over k, for the output y.

    A face of the output box has one form. An unsafe region has one for each of its constraints,
    and is reached where the greatest is at most 0. With a `reference`, which has the sizes of the
    network, y is the output less the reference's at the same input.
    """

    forms: Array
    constants: Array
    reference: Network | None = None

    @staticmethod
    def of(forms: Array) -> "Goals":
        """One goal for each row."""
        return Goals(forms[:, None], np.zeros((len(forms), 1)))

    @staticmethod
    def faces(outputs: int) -> "Goals":
        """Each output, then each output negated."""
        return Goals.of(np.vstack([np.eye(outputs), -np.eye(outputs)]))

    @property
    def count(self) -> int:
        return len(self.forms)

    def terms(self, which: Indices, outputs: Array) -> Array:
        return np.vecdot(self.forms[which], outputs[:, None]) + self.constants[which]

    def at(
        self, which: Indices, outputs: Array, softness: Array | None = None
    ) -> tuple[Array, Array]:
        """Goal `which[row]` at `outputs[row]`, and its gradient there.

        With `softness`, the gradient also heeds the forms that are nearly the greatest.
        """
        terms = self.terms(which, outputs)
        values = terms.max(1)
        if softness is None or terms.shape[1] == 1:
            return values, self.forms[which, terms.argmax(1)]
        scale = softness * terms.std(1, keepdims=True) + TINY
        return values, (np.exp((terms - values[:, None]) / scale)[:, None] @ self.forms[which])[
            :, 0
        ]

    def error(self, which: Indices, sizes: Array, terms: int) -> Array:
        """What rounding can lose in each form, for outputs no larger than `sizes[row]`."""
        total = np.vecdot(np.abs(self.forms[which]), sizes[:, None]) + np.abs(self.constants[which])
        return gamma(terms + self.forms.shape[1]) * total + TINY

    def over(self, which: Indices, box: Ends) -> Array:
        """Lower bounds from output boxes alone, one for each row.

        A form that is one output, or its negative, keeps the exact sign of its bound. That is
        what proves `relu(z) >= 0`, where the margin is exactly 0.
        """
        forms = self.forms[which]
        nearest = np.where(forms > 0, box[0][:, None], np.where(forms < 0, box[1][:, None], 0.0))
        bounds = np.vecdot(forms, nearest) + self.constants[which]
        plain = (np.count_nonzero(forms, axis=2) == 1) & (np.abs(forms).max(2) == 1)
        error = self.error(which, magnitude(*box), forms.shape[2])
        return floored(bounds - np.where(plain, 2 * EPS * np.abs(bounds), error)).max(1)
