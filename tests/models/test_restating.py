"""Restating the data changes nothing: every model, by both routes, through nine restatements.

All nine are made at once. If that changes an answer, each is made alone, to name the culprit.
"""

from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
import pandas as pd
import pytest

import bayes_lifetime as bl
from tests.support import BOUNDS, FAMILIES, WHOLE_LINE, quietly, simulated_frame

AGES = ["lower", "upper", "entry", "limit"]
NAMES = {"a": "zeta", "b": "Åse & Co", "c": "10", "seal": "worn", "shaft": "bent", "?": "lost"}


@dataclass(frozen=True)
class Telling:
    """One way to tell the data, and to ask the same questions of them."""

    frame: pd.DataFrame
    unit: float = 1.0
    shift: float = 0.0
    names: dict = field(default_factory=dict)
    is_saved: bool = False
    earliest: float = 1e-14
    far: float = 1e4

    def name(self, level):
        return self.names.get(level, level)

    def changed(self, **columns):
        return replace(self, frame=self.frame.assign(**columns))


def split_rows(told, rng):
    frame, start = told.frame, told.frame.entry.fillna(0)
    cut, splits = start + rng.uniform(0.05, 0.95, len(frame)) * (frame.lower - start), frame.lower > start
    splits &= frame.limit.isna()  # a truncated row's first part would not say that the unit fails later
    first = frame.assign(lower=cut, upper=np.nan, cause="running")[splits]
    return replace(
        told, frame=pd.concat([first, frame.assign(entry=cut)[splits], frame[~splits]], ignore_index=True)
    )


def repeats_for_counts(told, rng):
    frame = told.frame.loc[told.frame.index.repeat(told.frame["count"])]
    copy = frame.groupby(level=0).cumcount().to_numpy()
    return replace(
        told, frame=frame.assign(count=1, unit=10 * frame.unit.to_numpy() + copy).reset_index(drop=True)
    )


def a_negligible_entry(told, rng):
    return told.changed(entry=told.frame.entry.fillna(told.earliest))


def a_distant_truncation(told, rng):
    return told.changed(limit=told.frame.limit.fillna(1e15))


def another_unit_of_time(told, rng):
    unit = 10.0 ** rng.choice([-9, -3, 4, 9])
    return replace(told.changed(**{name: told.frame[name] * unit for name in AGES}), unit=unit)


def a_shifted_covariate(told, rng):
    return replace(told.changed(x=told.frame.x + told.far), shift=told.far)


def renamed_levels(told, rng):
    names = NAMES | {lot: f"lot {7 * lot % 6}" for lot in range(6)}
    columns = {name: told.frame[name].map(lambda v: names.get(v, v)) for name in ("site", "lot", "cause")}
    return replace(told.changed(**columns), names=names)


def shuffled_rows(told, rng):
    frame = told.frame.sample(frac=1, random_state=rng)
    return replace(told, frame=frame.set_axis([f"row {i % 7}" for i in range(len(frame))]))


def saved_and_loaded(told, rng):
    return replace(told, is_saved=True)


RESTATEMENTS = (
    split_rows,
    repeats_for_counts,
    a_negligible_entry,
    a_distant_truncation,
    another_unit_of_time,
    a_shifted_covariate,
    renamed_levels,
    shuffled_rows,
    saved_and_loaded,
)


def lives(family="weibull", scheme="everything", change=None, **params):
    def make(rng):
        frame = simulated_frame(family, scheme, 90, rng.integers(10**6), params or None)
        frame = frame.assign(unit=range(90), site=np.resize(list("abc"), 90), lot=np.arange(90) // 15)
        frame["count"] = rng.integers(1, 3, 90)
        frame = frame if change is None else change(frame, rng)
        causes = rng.choice(
            ["seal", "shaft", "?"] if scheme == "everything" else ["seal", "shaft"], len(frame)
        )
        return frame.assign(cause=np.where(frame.upper.notna(), causes, "running"))

    return make


def stretched(frame, factor):
    return frame.assign(**{name: frame[name] * factor for name in AGES})


def by_lot(frame, rng):
    level, slope = rng.permuted([np.linspace(-0.6, 0.6, 6), np.linspace(-0.4, 0.4, 6)], axis=1)[:, frame.lot]
    return stretched(frame, np.exp(level + slope * frame.x))


def some_early(frame, rng):
    return stretched(frame, np.where(frame.unit % 3 == 0, 0.03, 1))


def some_never(frame, rng):
    never = frame.unit % 4 == 0
    return frame.assign(lower=frame.lower.mask(never, 40.0), upper=frame.upper.mask(never))


def stepped_up(frame, rng):
    goes_on = frame.lower > 2.5
    first = frame[goes_on].assign(lower=2.5, upper=np.nan)
    return pd.concat(
        [first, frame[goes_on].assign(entry=2.5, x=first.x - 1), frame[~goes_on]], ignore_index=True
    )


def repaired(frame, rng):
    """The ages become those of the repairs of six systems, each watched until its last."""
    frame = frame.assign(unit=frame.lot, site=frame.lot.mod(3).map(dict(enumerate("abc"))), count=1)
    frame = frame.assign(x=frame.groupby("unit").x.transform("first")).sort_values(["unit", "lower"])
    systems = frame.groupby("unit")
    return frame.assign(
        entry=systems.lower.shift(), upper=frame.upper.where(frame.unit.duplicated(keep="last"))
    )


def data_of(told, has_causes=False):
    failed = [
        told.name(cause) for cause in ("seal", "shaft", "?") if told.name(cause) in set(told.frame.cause)
    ]
    return bl.Lifetimes(
        told.frame, **BOUNDS, unit="unit", **({"event": "cause", "failed": failed} if has_causes else {})
    )


def model(family="weibull", formula="x + site", **options):
    return lambda told: bl.Model(data_of(told), family, formula, **options)


def cox(formula, **options):
    return lambda told: bl.Cox(data_of(told, "competing" in options), formula, **options)


def competing(told):
    family = bl.Competing(
        {told.name("seal"): "weibull", told.name("shaft"): "lognormal"}, unknown=told.name("?")
    )
    return bl.Model(data_of(told, True), family, "x")


def repairs(told):
    frame = told.frame.assign(repair=told.frame.upper.notna())
    return bl.Model(
        bl.Lifetimes.from_repairs(frame, unit="unit", time="lower", event="repair"), formula="x + site"
    )


@dataclass(frozen=True)
class Case:
    """`but` has the restatements that would tell this model something new, or that it refuses."""

    frame: object
    state: object
    but: tuple = ()
    is_partial: bool = False


RIGHT, GROUPED = lives(scheme="entry"), lives(scheme="entry", change=by_lot)
CASES = {family: Case(lives(family), model(family)) for family in FAMILIES} | {
    "weibull, right-censored": Case(lives(scheme="right"), model(formula="bs(x, df=4) + site")),
    "threshold": Case(
        lives(scheme="entry", Intercept=1, x=0.2, shape=2.5, threshold=2), model(threshold=True)
    ),
    "spline": Case(lives(), model(bl.Spline(2))),
    # To have failed by any age, however distant, is not to be cured.
    "cure": Case(
        lives(scheme="entry", change=some_never), model(bl.Cure("weibull")), (a_distant_truncation,)
    ),
    "mixture": Case(
        lives(scheme="right", change=some_early),
        model(bl.Mixture({"early": "weibull", "late": "weibull"}), "x"),
    ),
    "competing": Case(lives(), competing),
    "formulas": Case(lives(), model(formulas={"shape": "x + site"})),
    "mixed": Case(GROUPED, model(formula="x + (1 | lot)")),
    "mixed slopes": Case(GROUPED, model(formula="x + (1 + x | lot)")),
    # The damage done before entry is not known, so any late entry is refused.
    "step stress": Case(
        lives(scheme="right", change=stepped_up), model(cumulative_exposure=True), (a_negligible_entry,)
    ),
    "repairs": Case(lives(scheme="exact", change=repaired), repairs),
    "cox": Case(RIGHT, cox("x + site"), is_partial=True),
    "cox strata": Case(RIGHT, cox("x", strata="site"), is_partial=True),
    "cox competing": Case(RIGHT, cox("x + site", competing=True), is_partial=True),
    "cox mixed": Case(GROUPED, cox("x + (1 | lot)"), is_partial=True),
    "cox mixed slopes": Case(GROUPED, cox("x + (1 + x | lot)"), is_partial=True),
    "fine-gray": Case(lives(scheme="right"), None, is_partial=True),
}


def fitted(case, told, route):
    if case.state is None:
        return bl.fine_gray(data_of(told, True), "x + site", told.name("seal"))
    model = case.state(told)
    return model.sample(500, seed=1) if route == "sample" else getattr(model, route)()


def answers(case, told, route, path):
    """Figures that mean the same however the data are told: estimates, and then their standard errors."""
    before = told.frame.copy()
    with quietly():
        fit = fitted(case, told, route)
        if told.is_saved:
            bl.save(fit, path)
            fit = bl.load(path)
        at = {
            "x": told.shift + np.array([0.5, -0.5]),
            "site": [told.name("a"), told.name("b")],
            "lot": [told.name(0), told.name(4)],
        }
        at = {name: values for name, values in at.items() if name in fit._covariates.names}
        ask = fit.incidence if case.state is None else fit.cumulative_hazard
        figures = ask(told.unit * np.array([3.1, 4.6]), at)[["estimate", "se"]].to_numpy().T
    pd.testing.assert_frame_equal(told.frame, before)
    if route != "mle" or case.state is None:
        return figures
    data = fit.model.data
    densities = 0 if case.is_partial else data.count @ data.is_exact
    return np.column_stack([figures, [fit.log_likelihood + densities * np.log(told.unit), fit.bic - fit.aic]])


def culprits(name, route, seed, agree, path):
    case = CASES[name]
    told = Telling(case.frame(np.random.default_rng(seed)), earliest=-1e3 if name in WHOLE_LINE else 1e-14)
    told = replace(told, far=100.0) if "slopes" in name else told  # much further is warned of
    refused = (a_distant_truncation,) * (case.is_partial and route == "mle")
    changes, expected = (
        [own for own in RESTATEMENTS if own not in case.but + refused],
        answers(case, told, route, path),
    )

    def moves(*changes):
        restated = reduce(lambda so_far, change: change(so_far, np.random.default_rng(seed)), changes, told)
        return not agree(answers(case, restated, route, path), expected)

    return moves(*changes) and ([own.__name__ for own in changes if moves(own)] or "only together")


QUICK = ("weibull", "spline", "cure", "formulas", "step stress", "repairs", "cox strata")
ROUTES = [
    pytest.param(name, route, marks=[pytest.mark.slow] * (name not in QUICK))
    for name, case in CASES.items()
    for route in (("mle", "map") if case.state else ("mle",))
]
# The mode and curvature of every posterior are compared exactly. Draws add only the sampler, and cost more.
SAMPLED = ["weibull", "gompertz_makeham", "threshold", "spline", "cure", "competing", "formulas", "mixed"]
SAMPLED += ["step stress", "repairs", "cox strata", "mixed slopes"]


@pytest.mark.parametrize(("name", "route"), ROUTES)
def test_a_maximum(name, route, tmp_path):
    def agree(ours, theirs):
        return (abs(ours / theirs - 1) < [[1e-4], [1e-3]]).all()

    assert not culprits(name, route, 20, agree, tmp_path / "fit.nc")


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLED)
def test_draws(name, tmp_path):
    def agree(ours, theirs):
        # With an ESS of 400, that is five standard errors of the difference of two medians.
        return (abs(ours[0] - theirs[0]) < 0.45 * theirs[1]).all() and (
            abs(np.log(ours[1] / theirs[1])) < 0.3
        ).all()

    assert not culprits(name, "sample", 21, agree, tmp_path / "fit.nc")


def test_a_slope_by_group_far_from_its_zero_is_warned_of():
    told = a_shifted_covariate(Telling(GROUPED(np.random.default_rng(0))), None)
    with pytest.warns(bl.FitWarning, match=r"Write center\(x\) there"):
        model(formula="x + (1 + x | lot)")(told)
