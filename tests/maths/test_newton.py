import numpy as np
import pytest

from bayes_lifetime.maths.newton import by_differences, maximise


def test_derivatives_by_differences_converge_beside_the_peak_of_the_values():
    """Central differences of x − exp(x) vanish where exp(x)·sinh(h)/h = 1, a little lower than at 0."""
    top = maximise(by_differences(lambda x: (x - np.exp(x))[:, 0], 0.05), np.zeros(1))
    assert top.converged
    assert top.point == pytest.approx(np.log(0.05 / np.sinh(0.05)), abs=1e-8)


def test_cutting_a_step_back_by_values_takes_the_same_path_with_fewer_derivatives():
    asked = []

    def value(x):
        return -np.sqrt(1e-4 + x @ x)

    def objective(x):
        asked.append(x)
        return value(x), x / value(x), np.array([[1e-4 / value(x) ** 3]])

    plain, calls = maximise(objective, np.array([0.1])), len(asked)
    screened = maximise(objective, np.array([0.1]), value=value)
    assert screened.converged and screened.point == plain.point == pytest.approx(0, abs=1e-12)
    assert len(asked) - calls < calls
