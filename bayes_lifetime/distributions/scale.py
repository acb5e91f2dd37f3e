"""Where the data sit in time. Starting values and default priors are stated against this, not in units."""

from dataclasses import dataclass

import numpy as np

from bayes_lifetime.arguments import Floats


@dataclass(frozen=True)
class TimeScale:
    """A few summaries that follow the unit of time, and do not change when rows are split or merged.

    Attributes:
        typical: The mean failure time, geometric on positive times; the largest time if none failed.
        late: A failure time that about a tenth of the failures come after.
        largest: The largest time.
        ends_on_failure: Whether a failure was seen at exactly that time.
        spread: The standard deviation of the failure times, or a stand-in where they do not vary.
        width: The spread of the response (log time; time on the whole line), widened where survivors
            lie far beyond the failures.
        log_hazard: Of failures per time at risk.
        log_cumulative_hazard: Roughly, at the typical time.
    """

    typical: float
    late: float
    largest: float
    ends_on_failure: bool
    spread: float
    width: float
    log_hazard: float
    log_cumulative_hazard: float

    @classmethod
    def of(
        cls,
        times: Floats,
        failed: np.ndarray,
        exact: np.ndarray,
        entry: Floats,
        count: Floats,
        positive: bool,
    ) -> "TimeScale":
        largest = times.max()
        seen, weights = (
            (times[failed], count[failed]) if failed.any() else (np.array([largest]), np.array([0.5]))
        )
        failures = weights.sum()
        share = weights / failures
        response, top = (np.log(seen), np.log(largest)) if positive else (seen, largest)
        centre = share @ response
        typical = np.exp(centre) if positive else centre
        size = abs(typical) or 1.0
        spread = np.sqrt(share @ (seen - share @ seen) ** 2)
        width = max(np.sqrt(share @ (response - centre) ** 2), (top - centre) / 4)
        if width < 1e-12 * (1 if positive else size):
            width = 1.0 if positive else size
        exposure = count @ np.maximum(times - np.maximum(entry, 0), 0) if positive else 2 * count.sum() * size
        hazard = failures / (exposure or size)
        return cls(
            typical=float(typical),
            late=float(min(share @ seen + 1.3 * spread, seen.max())),
            largest=float(largest),
            ends_on_failure=bool((times[exact] == largest).any()),
            spread=float(spread if spread > 1e-12 * size else size),
            width=float(width),
            log_hazard=float(np.log(hazard)),
            log_cumulative_hazard=float(np.log(min(hazard * size, 0.7))),
        )
