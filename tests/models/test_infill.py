import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from deap_moo.models.infill import margins, pick_by_margin

FRONT = np.array([[0.0, 1.0], [1.0, 0.0]])


@given(st.integers(0, 999), st.integers(1, 4))
def test_a_margin_is_the_shift_at_which_the_front_begins_to_dominate(seed, m):
    f, front = np.random.default_rng(seed).normal(size=(2, 6, m))
    for row, margin in zip(f, margins(f, front)):
        assert (front <= row + margin + 1e-9).all(axis=1).any()
        assert not (front <= row + margin - 1e-9).all(axis=1).any()


def test_margins_over_a_front_too_large_for_one_step():
    t = np.linspace(0, 1, 1501)
    line = np.column_stack([t, 1 - t])
    assert np.allclose(margins(line - 0.25, line), 0.25)


def test_a_pick_lowers_the_worth_of_its_neighbours_in_any_units():
    f = np.array([[0.5, 0.5], [0.49, 0.52], [0.2, 0.8], [1.0, 1.2]])
    for units in ([1, 1], [1e-9, 1e9]):
        assert pick_by_margin(f * units, FRONT * units, 9).tolist() == [0, 2, 1, 3]


def test_violators_come_last_and_the_least_first():
    f = np.array([[0.1, 0.1], [0.2, 0.2], [5.0, 5.0]])
    assert pick_by_margin(f, FRONT, 2, np.array([2.0, 1.0, 0.0])).tolist() == [2, 1]
    assert pick_by_margin(f, FRONT[:0], 3, np.array([2.0, 1.0, 0.0])).tolist() == [2, 1, 0]
    assert not len(pick_by_margin(f[:0], FRONT, 3))
