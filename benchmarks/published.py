"""Published figures beside ours, as a Markdown table.

They are from B. Lindqvist's TMA4275 slides (Minitab); those with many digits are R's survival 3.5-3.
"""

import bayes_lifetime as bl
from tests.support import bundled


def figures():
    computer = bl.Model(bundled("computer"), "lognormal", "load").mle()
    yield "computer, lognormal: load", "0.29074819", computer.summary().estimate["load"]
    yield "its standard error", "0.045947141", computer.summary().se["load"]
    yield "upper limit of sigma", "0.43730", computer.summary().upper["sigma"]
    yield "log-likelihood", "-89.497744", computer.log_likelihood
    yield "Anderson-Darling, standardized", "0.8356", bl.anderson_darling(computer)
    yield "Anderson-Darling, Cox-Snell", "0.8170", bl.anderson_darling(computer, "cox_snell")

    linear, quadratic = (
        bl.Model(bundled("superalloy"), "weibull", formula).mle()
        for formula in ("log(stress)", "log(stress) + I(log(stress)**2)")
    )
    b10 = quadratic.quantile(0.1, at={"stress": 80}).iloc[0]
    yield (
        "superalloy, quadratic Weibull: Intercept",
        "217.61114332",
        quadratic.summary().estimate["Intercept"],
    )
    yield "its standard error", "62.13189276", quadratic.summary().se["Intercept"]
    yield "shape", "2.6685179", quadratic.summary().estimate["shape"]
    yield "B10 at stress 80", "133.3747", b10.estimate
    yield "its lower limit", "80.8565", b10.lower
    yield "likelihood ratio against the straight line", "7.546", bl.lrt(linear, quadratic).statistic

    seven = bl.Cox(bundled("seven_units"), "x").mle()
    yield "seven units, Cox: x", "0.76504794", seven.summary().estimate["x"]
    yield "its upper profile limit", "3.233086", seven.summary(interval="profile").upper["x"]
    yield "Breslow's baseline at 400", "0.0729787332", seven.baseline().cumulative_hazard.iloc[-1]
    for ties, printed in (("breslow", "-0.088753352"), ("efron", "-0.091549017")):
        fit = bl.Cox(bundled("batteries"), "batch", ties=ties).mle()
        yield f"batteries, Cox with {ties.title()}'s ties", printed, fit.summary().estimate["batch"]

    yield "leukemia, logrank", "16.792941", bl.logrank(bundled("leukemia"), "group").statistic
    yield (
        "ball bearings, Barlow-Proschan W",
        "15.6479881",
        bl.barlow_proschan(bundled("ball_bearings")).statistic,
    )


if __name__ == "__main__":
    print("| figure | published | ours |\n|---|---:|---:|")
    for label, printed, ours in figures():
        print(f"| {label} | {printed} | {ours:.{len(printed.partition('.')[2]) + 1}f} |")
