import pytest
from matplotlib.figure import Figure

import bayes_lifetime as bl
from tests.support import bundled


@pytest.fixture
def ax():
    return Figure(figsize=(6.4, 4.6), layout="constrained").subplots()


@pytest.fixture(scope="package")
def superalloy():
    model = bl.Model(bundled("superalloy"), "weibull", "log(stress) + I(log(stress)**2)")
    return model.mle(), model.sample(250, seed=1, method="importance")


@pytest.fixture(scope="package")
def bearings():
    model = bl.Model(bundled("ball_bearings"))
    return model.mle(), model.sample(seed=1, method="importance")
