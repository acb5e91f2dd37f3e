"""Where the data sit in time. Starting values and default priors are stated against this, not in units."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TimeScale:
    """A few summaries that follow the unit of time.

    Attributes:
        age: A reference age, among those at which the failures were risked.
        log_total: The log cumulative hazard there.
        typical: A central failure time.
        first: The age by which the first failure had happened; without failures, `largest`.
        largest: The oldest age seen.
        spread: About the standard deviation of the failure times.
        width: The scale of the response: of log time, or on the whole line of time.
        log_hazard: Of failures per time at risk.
        inner: The ages that leave several failures on each side.
    """

    age: float
    log_total: float
    typical: float
    first: float
    largest: float
    spread: float
    width: float
    log_hazard: float
    inner: tuple[float, float]
