import base64
import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lifetime as bl
from bayes_lifetime.checks.hazard_trend import hazard_trend
from bayes_lifetime.reporting.call import python_call
from bayes_lifetime.reporting.checking import checks_section
from bayes_lifetime.reporting.verdict import Verdict
from tests.support import bundled, quietly, right_censored

TIME, LEVELS = "<b>weeks</b> $^$", ["<script>document.title = 'ran'</script>", "_{{ 7 * 7 }} & co"]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A report on the leukemia data, under names that look like markup."""
    frame = bl.datasets.load("leukemia").rename(columns={"weeks": TIME}).assign(group=np.repeat(LEVELS, 21))
    model = bl.Model(bl.Lifetimes(frame, time=TIME, event="relapsed"), "weibull", "group")
    fits = [model.sample(250, seed=1, method="importance"), model.mle()]
    return bl.report(fits, tmp_path_factory.mktemp("report") / "page.html")


def text_of(path):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", path.read_text("utf-8"))).split())


def test_the_sections_are_in_order_and_every_figure_is_drawn(awkward):
    page = awkward.read_text("utf-8")
    assert re.findall("<h2>(.*)</h2>", page) == [
        *("The answer", "Data", "Estimates", "Plots", "Checks", "Priors", "Warnings", "To reproduce")
    ]
    assert page.count("<img") == page.count("<figure") >= 8
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)"', page))


def test_names_stay_text_in_the_page_and_in_its_plots(awkward):
    page = awkward.read_text("utf-8")
    assert "<script" not in page and "<b>" not in page
    assert all(name in text_of(awkward) for name in (TIME, *LEVELS))
    survival = ElementTree.fromstring(base64.b64decode(re.findall(r'base64,([^"]*)', page)[0]))
    assert {TIME, *(f"group = {level}" for level in LEVELS)} <= set(survival.itertext())


def test_the_answer_has_the_published_figures(tmp_path):
    fit = bl.Model(bundled("superalloy"), "weibull", "log(stress) + I(log(stress)**2)").mle()
    text = text_of(bl.report(fit, tmp_path / "page.html", at={"stress": [100, 120]}, title="Fatigue"))
    answer = text[text.index("The answer") : text.index(" Data ")]
    assert "At stress = 100, the B10 life, by which 10% of the units fail, is 16.8 kcycles" in answer
    assert "95% interval 11.3 to 25.0" in answer
    assert "The median life is 11.7 kcycles (95% interval 9.0 to 15.3)" in answer
    assert "The hazard rises with age" in answer
    assert "The model passes its checks" in answer


def test_the_scores_stand_together_on_one_scale():
    model = bl.Model(bundled("ball_bearings"))
    posterior = model.sample(250, seed=1, method="importance")
    scores = checks_section(Verdict([model.mle(), posterior]), 0.95).blocks[-1].table["Score"]
    assert list(scores.index[:4]) == ["AIC", "BIC", "LOO", "WAIC"] and scores["AIC"] == "231.384"
    assert float(scores["LOO"]) == pytest.approx(-2 * bl.loo(posterior).elpd, abs=0.05)


def test_fine_gray_has_a_report(tmp_path):
    frame = bl.datasets.load("shock_absorber").fillna("running").assign(x=np.arange(38) % 2)
    data = bl.Lifetimes(frame, time="km", event="mode", failed=["m1", "m2"])
    fit, again = bl.fine_gray(data, "x", cause="m1"), {"table": frame}
    text = text_of(bl.report(fit, tmp_path / "page.html"))
    assert "the chance of failing from 'm1' by 28,100 km" in text and "Not drawn" not in text
    exec(python_call([fit]), again)
    assert again["fit"].log_likelihood == fit.log_likelihood


def test_a_wrong_model_is_called_so_at_the_top(tmp_path):
    data = right_censored(stats.weibull_min(4).ppf((np.arange(60) + 0.5) / 60))
    posterior = bl.Model(data, "exponential").sample(250, seed=1, method="importance")
    answer = text_of(bl.report(posterior, tmp_path / "page.html")).partition(" Data ")[0]
    assert "The model failed its checks" in answer
    assert "takes the hazard to be constant" in answer


def test_without_failures_the_warning_leads(tmp_path):
    with quietly():
        posterior = bl.Model(right_censored([5, 6, 7], [0, 0, 0]), "exponential").map()
    answer = text_of(bl.report(posterior, tmp_path / "page.html")).partition(" Data ")[0]
    assert posterior.warnings[0] in answer
    assert "No unit has failed, so the data cannot tell" in answer


@pytest.mark.slow
def test_a_partial_likelihood_gets_its_own_checks(tmp_path):
    text = text_of(bl.report(bl.Cox(bundled("batteries"), "batch").mle(), tmp_path / "page.html"))
    assert "-0.091549" in text
    assert "Test of proportional hazards" in text
    assert "Not drawn" not in text


@pytest.mark.parametrize(
    ("law", "family", "course"),
    [
        (stats.weibull_min(2), "weibull", "rises"),
        (stats.weibull_min(0.6), "weibull", "falls"),
        (stats.expon(), "weibull", "unclear"),
        (stats.weibull_min(2), "exponential", "constant"),
        (stats.fisk(1.7), "loglogistic", "rises, then falls"),
    ],
)
def test_the_hazards_course(law, family, course):
    fit = bl.Model(right_censored(law.ppf((np.arange(500) + 0.5) / 500)), family).mle()
    trend = hazard_trend(fit, None, 0.95)
    assert trend.course == course
    if family == "weibull":
        early, _, late = law.pdf(trend.ages) / law.sf(trend.ages)
        assert trend.ratio[1] < late / early < trend.ratio[2]


def test_the_call_makes_the_same_fits_again():
    table = bl.datasets.load("leukemia").assign(relapsed=lambda frame: frame["relapsed"] + 1)
    data = bl.Lifetimes(table, time="weeks", event="relapsed", failed=2)
    model = bl.Model(data, "lognormal", "group", priors={"sigma": bl.Between(0.3, 3)})
    fits = [model.mle({"sigma": 1}), model.sample(300, chains=2, method="importance")]
    again = {"table": table}
    exec(python_call(fits), again)
    assert again["mle"].log_likelihood == fits[0].log_likelihood
    pd.testing.assert_frame_equal(again["posterior"].draws, fits[1].draws)


@pytest.mark.parametrize(("column", "other"), [("status", 2), ("censored", 0)])
def test_the_printed_call_keeps_a_failure_code_of_1_that_is_not_plain(column, other):
    table = {"t": [2, 3, 5, 7, 11, 13], column: [1, 1, other, 1, 1, other]}
    again = {"table": table}
    exec(python_call([bl.Model(bl.Lifetimes(table, time="t", event=column, failed=1)).mle()]), again)
    assert again["mle"].log_likelihood == pytest.approx(-12.949186, abs=1e-6)


def test_fits_of_different_models_are_refused(tmp_path):
    data = bundled("ball_bearings")
    with pytest.raises(bl.ModelError, match="use compare"):
        bl.report([bl.Model(data).mle(), bl.Model(data, "lognormal").map()], tmp_path / "page.html")
    assert not list(tmp_path.iterdir())


# A frame can be narrower than the narrowest window, and lets a script measure a page that allows none.
PROBE = """<pre id="out"></pre><script>
function measure(frame) {
  const page = frame.contentDocument;
  out.textContent += JSON.stringify({
    width: frame.contentWindow.innerWidth, title: page.title,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: [...page.images].map(image => image.naturalWidth),
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
  }) + "\\n";
}</script>"""


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("chromium") is None, reason="needs chromium on PATH")
def test_in_a_browser_it_fits_a_desktop_and_a_phone_and_fetches_nothing(awkward, tmp_path):
    page = html.escape(awkward.read_text("utf-8"))
    frames = [f'<iframe width="{w}" onload="measure(this)" srcdoc="{page}"></iframe>' for w in (1200, 360)]
    (tmp_path / "probe.html").write_text('<meta charset="utf-8">' + PROBE + "".join(frames), "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    flags += "--disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    profile, probe = f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "probe.html").as_uri()
    run = subprocess.run(["chromium", *flags.split(), profile, probe], capture_output=True, timeout=120)
    lines = re.search('<pre id="out">(.*?)</pre>', run.stdout.decode(), re.DOTALL)[1].splitlines()
    seen = [json.loads(html.unescape(line)) for line in lines]
    assert sorted(each["width"] for each in seen) == [360, 1200]
    for each in seen:
        assert each["title"] == f"Weibull regression of {TIME}"
        assert (each["overflow"], each["fetched"]) == (0, 0)
        assert len(each["images"]) >= 8 and all(each["images"])


@pytest.mark.slow
def test_causes_get_a_section_that_keeps_two_chances_apart(tmp_path):
    names = {"m1": LEVELS[0], "m2": LEVELS[1]}
    frame = bl.datasets.load("shock_absorber").fillna("running").replace(names)
    data = bl.Lifetimes(frame, time="km", event="mode", failed=LEVELS)
    fit = bl.Model(data, bl.Competing(dict.fromkeys(LEVELS, "weibull"))).mle()
    path = bl.report(fit, tmp_path / "page.html")
    assert "<script" not in path.read_text("utf-8") and "Not drawn" not in text_of(path)
    answer, rest = text_of(path).split("Causes of failure")
    real, alone = rest.split("If only this cause acted")
    assert f"Designing out {LEVELS[0]!r} gains most" in answer
    assert f"{fit.incidence(28100).estimate[1]:.2f}" in real
    assert f"{fit.cdf(28100, causes=LEVELS[1]).estimate[0]:.2f}" in alone and "are independent" in alone
    again = {"table": frame}
    exec(python_call([fit]), again)
    assert again["mle"].log_likelihood == fit.log_likelihood


def test_the_answer_gives_the_fraction_that_can_fail(tmp_path):
    data = bl.Lifetimes(bl.datasets.load("ic_lfp"), time="hours", event="failed", count="count")
    text = text_of(bl.report(bl.Model(data, bl.Cure("weibull")).mle(), tmp_path / "page.html"))
    assert "only 0.67% (95%" in text and "is never reached" in text and "Not drawn" not in text


def test_the_call_makes_an_average_again():
    data = bundled("ball_bearings")
    fits = {
        name: bl.Model(data, name).sample(150, seed=1, method="importance") for name in ("weibull", "sev")
    }
    average, again = bl.average(fits, {"weibull": 3, "sev": 1}), {"table": data.frame}
    exec(python_call([average]), again)
    pd.testing.assert_frame_equal(again["average"].quantile(0.1), average.quantile(0.1))
