from fractions import Fraction

import numpy as np
import pytest

from reach import Interval, ReachError

exactly = np.vectorize(Fraction, otypes=[object])


@pytest.mark.parametrize(
    ("lower", "upper", "cause"),
    [
        ([0, 3], [1, 2], r"lower end at position 2 is above the upper end \(3 > 2\)"),
        ([[0, 0], [5, 0]], np.ones((2, 2)), "at row 2, column 1 is above"),
        ([0, np.nan], [1, 1], "position 2 is empty or NaN"),
        ([0], [None], "position 1 is empty or NaN"),
        ([0, 0], [1], r"shape \(2,\) and the upper ends \(1,\)"),
        ([[0, 0], [0]], [[1, 1], [1]], "rows of equal length"),
        (["low"], [1], "real numbers"),
        ([1j], [1], "real numbers"),
        ([0], [10**400], "real numbers"),
    ],
)
def test_bad_ends(lower, upper, cause):
    with pytest.raises(ReachError, match=cause):
        Interval(lower, upper)


@pytest.mark.parametrize(
    ("radius", "cause"),
    [
        ([1, -1], "radius at position 2 is negative"),
        ([1, 1, 1], "radii have shape"),
        (np.nan, "NaN"),
    ],
)
def test_bad_radii(radius, cause):
    with pytest.raises(ReachError, match=cause):
        Interval.around([0, 0], radius)


def test_around_gives_the_nearest_floats_outside():
    random = np.random.default_rng(0)
    centre, radius = random.normal(size=200), 10.0 ** random.uniform(-20, 3, 200)
    box = Interval.around(centre, radius)
    low, high = exactly(centre) - exactly(radius), exactly(centre) + exactly(radius)
    assert ((exactly(box.lower) <= low) & (low < exactly(np.nextafter(box.lower, np.inf)))).all()
    assert ((exactly(np.nextafter(box.upper, -np.inf)) < high) & (high <= exactly(box.upper))).all()


@pytest.mark.parametrize("scale", [1e-322, 1, 1e307])
def test_centre_and_radius_cover_the_interval(scale):
    box = Interval(*np.sort(scale * np.random.default_rng(0).normal(size=(2, 200)), axis=0))
    assert (exactly(box.centre) - exactly(box.radius) <= exactly(box.lower)).all()
    assert (exactly(box.centre) + exactly(box.radius) >= exactly(box.upper)).all()


def test_a_point_has_no_radius():
    box = Interval.around([0.1, 5e-324], 0)
    assert box.centre.tolist() == [0.1, 5e-324]
    assert box.radius.tolist() == [0, 0]


def test_width_is_the_2_norm_and_never_nan():
    assert Interval([0, 0], [3e200, 4e200]).width == pytest.approx(5e200)
    everything = Interval([-np.inf], [np.inf])
    assert (everything.centre[0], everything.radius[0], everything.width) == (0, np.inf, np.inf)


def test_it_is_an_immutable_value():
    source = np.zeros(2)
    box = Interval(source, [1, 1])
    source[0] = -5
    assert {box} == {Interval([-0.0, 0], [1, 1])}
    assert box != Interval([0, 0], [1, 2])
    with pytest.raises(ValueError, match="read-only"):
        box.lower[0] = 1
