"""The result of fit_groups comes back whole."""

import pandas as pd
import pytest

import bayes_lifetime as bl
from bayes_lifetime.errors import silenced
from tests.predictors.pumps import PUMPS, pumps

FRAME = PUMPS.assign(e=PUMPS["e"] & ~((PUMPS["seal"] == "c") & (PUMPS["site"] == "n")))


@pytest.mark.parametrize(
    ("kind", "by", "method"),
    [(bl.Model, ["site", "seal"], "mle"), (bl.Cox, "wet", "mle"), (bl.Model, "seal", "importance")],
)
def test_round_trip(kind, by, method, tmp_path):
    with silenced():
        result = bl.fit_groups(kind(pumps(FRAME), formula="center(x)"), by, method=method, executor=1)
        bl.save(result, tmp_path / "fits.nc")
        again = bl.load(tmp_path / "fits.nc")
        pd.testing.assert_frame_equal(again.table, result.table)
        assert (str(again), again.failures, again.warnings) == (str(result), result.failures, result.warnings)
        assert list(again.fits) == list(result.fits)
        for level, fit in result.fits.items():
            assert str(again.fits[level]) == str(fit)
            assert again.fits[level].predict({"x": 2}).equals(fit.predict({"x": 2}))


def test_a_result_without_any_fit(tmp_path):
    with pytest.warns(bl.FitWarning, match="2 of 2"):
        result = bl.fit_groups(bl.Model(pumps(PUMPS.assign(e=0))), "site", executor=1)
    bl.save(result, tmp_path / "fits.nc")
    assert str(bl.load(tmp_path / "fits.nc")) == str(result)
