"""The bundled data sets, each with its source."""

from importlib import resources

import pandas as pd

from bayes_lifetime.errors import DataError, unknown

__all__ = ["load", "names", "source"]

_SLIDES = "B. Lindqvist's lecture slides for TMA4275 Lifetime Analysis, NTNU"
_THESIS = (
    "E. L. Butler, Estimating the Survival Distribution of Aluminum Processing Pots, "
    "honours thesis, Carnegie Mellon University (2011)"
)
_SOURCES = {
    "ball_bearings": "Millions of revolutions to failure of 23 ball bearings. Lieblein and Zelen (1956), "
    f"as given in {_SLIDES}.",
    "batteries": f"Cycles to failure of 35 sodium-sulphur batteries from two batches. As given in {_SLIDES}.",
    "computer": f"Run time of a computing task against system load, 17 runs. As given in {_SLIDES}.",
    "halfbeak": "Thousands of hours at 71 unscheduled repairs of a diesel engine of the submarine Halfbeak; "
    "event is 0 where the records end. Ascher and Feingold (1984), Repairable Systems Reliability.",
    "ic_lfp": "Hours to failure of 4,156 integrated circuits on a life test, of which 28 failed, nearly all "
    "early: a limited failure population. Meeker (1987), Technometrics 29, 51-65.",
    "leukemia": "Weeks of remission of 42 leukemia patients on 6-MP or placebo. Freireich and others (1963), "
    f"as given in {_SLIDES}.",
    "lightbulbs": f"Simulated lives of 30 light bulbs in months, exponential with rate 1. From {_THESIS}.",
    "seven_units": f"A teaching example of 7 units with one covariate. From {_SLIDES}.",
    "shock_absorber": "Kilometres to failure of 38 vehicle shock absorbers, with two modes of failure. "
    "O'Connor (1985), Practical Reliability Engineering, 2nd edition.",
    "simulated_pots": "Simulated lives of 131 aluminium smelting pots in years, with an invented covariate. "
    f"Drawn from the Gompertz-Makeham model fitted in {_THESIS}; not real measurements.",
    "simulated_returns": "A simulated Nevada chart of 17 monthly shipments, with Weibull lives of shape 1.6 "
    "and scale 90 months; not real returns.",
    "sixteen_units": f"A teaching example of 16 units, 9 of them censored. From {_SLIDES}.",
    "superalloy": "Low-cycle fatigue of 26 nickel-base superalloy specimens, in thousands of cycles against "
    f"pseudo-stress. Nelson (1990), as given in {_SLIDES}.",
    "ten_units": f"A teaching example of 10 uncensored units. From {_SLIDES}.",
    "valve_seats": "Days at 48 replacements of valve seats on 41 diesel engines; event is 0 where an "
    "engine's records end. Nelson (1995), Technometrics 37, 147-157.",
}


def names() -> list[str]:
    """The names that `load` takes."""
    return list(_SOURCES)


def source(name: str) -> str:
    """What a data set holds and where it comes from."""
    if name not in _SOURCES:
        raise DataError(unknown("data set", name, _SOURCES))
    return _SOURCES[name]


def load(name: str) -> pd.DataFrame:
    """A bundled data set, as a new DataFrame."""
    source(name)
    with resources.files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)
