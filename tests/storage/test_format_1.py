"""Files of the first release give the answers that their fits gave before they were saved."""

import json

import pandas as pd
import pytest

import bayes_lifetime as bl
from tests.storage.kinds import KINDS, answers
from tests.storage.make_format_1 import FOLDER


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_of_format_1(kind):
    fit = bl.load(FOLDER / f"{kind}.nc")
    ours = answers(fit)
    for name, columns in json.loads((FOLDER / f"{kind}.json").read_text()).items():
        table = ours[name][list(columns)].reset_index(drop=True)
        # A delta-method error is a difference quotient, whose last digits depend on the processor.
        pd.testing.assert_frame_equal(table, pd.DataFrame(columns), rtol=1e-7, atol=1e-12, check_dtype=False)
    assert fit.model.formula in repr(fit)


def test_sensitivity_does_not_reweight_an_old_posterior_by_todays_defaults():
    fit = bl.load(FOLDER / "importance.nc")
    assert "mean life at the covariates' means: lognormal" in repr(fit)
    with pytest.warns(bl.FitWarning, match="saved under default priors that differ"):
        assert bl.prior_sensitivity(fit)["shift"].isna().all()
    with pytest.warns(bl.FitWarning, match="only the priors that you stated"):
        assert bl.prior_sensitivity(bl.load(FOLDER / "nuts.nc"))["shift"].notna().all()
