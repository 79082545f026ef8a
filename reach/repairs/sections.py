"""A line through a property's input box, along which its tightest constraint can be drawn."""

from dataclasses import dataclass

import numpy as np

from reach.analysis.bands import Band, band
from reach.analysis.deviation import deviation_boxes
from reach.analysis.verify import Search
from reach.engine.bounds.crown import better_guess, crown
from reach.engine.bounds.substitution import Rows
from reach.floats import Array, Ends, gamma, magnitude, quietly
from reach.model.interval import Interval
from reach.model.metadata import Names
from reach.model.network import Network
from reach.model.spec import Clause, Spec, cases_for

_SLICES = 40


@dataclass(frozen=True)
class Section:
    """`form @ output`, less the reference's, as input `axis` crosses `box`.

    The other inputs are held. On its own, the constraint is met inside `allowed`. If it is
    `one_of_several`, the property can hold where it is not met.
    """

    box: Interval
    axis: int
    form: Array
    reference: Network | None
    allowed: Interval
    one_of_several: bool

    def values(self, x: Array, outputs: Array) -> Array:
        """From a network's outputs at these places along the line."""
        if self.reference is not None:
            inputs = np.tile(self.box.centre, (len(x), 1))
            inputs[:, self.axis] = x
            outputs = outputs - self.reference(inputs)
        return outputs @ self.form

    def band(self, family: Network) -> Band:
        def bounder(lower: Array, upper: Array) -> Ends:
            if self.reference is not None:
                return _of_boxes(self.form, deviation_boxes(family, self.reference, lower, upper))
            count, relaxations = len(lower), list(crown(family, (lower, upper), "unstable"))
            rows = Rows(relaxations, np.tile(np.arange(count), 2))
            forms = np.repeat([self.form, -self.form], count, axis=0)
            low, negated = better_guess(rows, forms, np.zeros(2 * count)).reshape(2, -1, 1)
            least, most = _of_boxes(self.form, relaxations[-1].box)
            return np.maximum(low, least), np.minimum(-negated, most)

        return band(bounder, self.box, self.axis, _SLICES, max(family.sizes) * sum(family.sizes))

    def title(self, names: Names) -> str:
        used = np.flatnonzero(self.form)
        words = "Weighted sum of the outputs"
        if self.form[used].tolist() == [1]:
            words = names.output(used[0], unit=True)
        elif sorted(self.form[used]) == [-1, 1]:
            words = (
                f"{names.output(int(self.form.argmax()))} − {names.output(int(self.form.argmin()))}"
            )
        return words if self.reference is None else f"Change in {words}"


def _of_boxes(form: Array, boxes: Ends) -> Ends:
    used = np.flatnonzero(form)
    low, high = boxes[0][:, used] * form[used], boxes[1][:, used] * form[used]
    error = gamma(used.size) * magnitude(low, high).sum(1)
    return (
        (np.minimum(low, high).sum(1) - error)[:, None],
        (np.maximum(low, high).sum(1) + error)[:, None],
    )


@quietly
def section_of(family: Network, spec: Spec) -> Section:
    """Through the worst point of a short search, along the input that moves the constraint most.

    If the box is a single point, the line is too.
    """
    searches = [Search(family, case) for case in cases_for(family, spec)[:16]]
    for search in searches:
        search.found.attack(max(4, 96 // len(searches) // search.found.goals.count), 25)
    search = min(searches, key=lambda x: x.found.values.min())
    goal, case = int(search.found.values.argmin()), search.case
    point, clause, box = search.found.points.inputs[goal], case.clauses[goal], case.inputs
    if not len(clause.limit):  # which rules out every output
        clause = Clause(np.eye(1, family.sizes[-1]), [np.finfo(float).max])

    def outputs(inputs: Array) -> Array:
        return family(inputs) - (0 if case.reference is None else case.reference(inputs))

    form = clause.matrix[(clause.matrix @ outputs(point) - clause.limit).argmax()]
    form = form if form.max() > 0 else -form + 0.0
    # The limits of every clause that is about this form alone, and this clause's own.
    ends = [-np.inf, np.inf]
    for other in case.clauses:
        if other is clause or len(other.limit) == 1:
            for row, limit in zip(other.matrix, other.limit + other.doubt, strict=True):
                ends[0] = max(ends[0], limit) if (row == form).all() else ends[0]
                ends[1] = min(ends[1], -limit) if (row == -form).all() else ends[1]

    axes = np.flatnonzero(box.radius)[:256] if box.radius.any() else np.zeros(1, np.intp)
    moved = [
        np.where(axes[:, None] == np.arange(point.size), x, point) for x in (box.lower, box.upper)
    ]
    swings = np.abs((outputs(np.array(moved)) - outputs(point)) @ form).sum(0)
    axis = int(axes[swings.argmax()])
    free = np.arange(point.size) == axis
    line = Interval(np.where(free, box.lower, point), np.where(free, box.upper, point))
    allowed = Interval([min(ends)], [ends[1]])
    return Section(line, axis, form, case.reference, allowed, len(clause.limit) > 1)
