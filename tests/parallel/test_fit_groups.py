import os
import pickle
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import bayes_lifetime as bl
from bayes_lifetime import parallel
from tests.support import assert_converged, quietly


def parts(n_parts=4, units=30):
    """Simulated, and shuffled so that a part's rows do not lie together."""
    rng, n = np.random.default_rng(0), n_parts * units
    x, life = rng.standard_normal(n), rng.weibull(2, n)
    frame = pd.DataFrame({"part": np.repeat([f"P{i:03}" for i in range(n_parts)], units), "x": x})
    life *= np.exp(0.3 * x)
    frame = frame.assign(t=np.minimum(life, 1.3), e=life < 1.3, site=np.arange(n) % 2)
    return frame.sample(frac=1, random_state=0)


def lifetimes(frame):
    return bl.Lifetimes(frame, time="t", event="e")


@pytest.mark.parametrize(
    "state",
    [
        lambda data: bl.Model(data, "lognormal", "center(x)", dispersion="x"),
        lambda data: bl.Cox(data, "x", strata="site", ties="breslow"),
    ],
    ids=["parametric", "cox"],
)
def test_each_fit_is_that_of_the_groups_own_rows(state):
    frame = parts()
    result = bl.fit_groups(state(lifetimes(frame)), "part")
    assert list(result.fits) == ["P000", "P001", "P002", "P003"] and result.failures == {}
    for part, rows in frame.groupby("part"):
        alone, ours = state(lifetimes(rows)).mle(), result.fits[part]
        assert repr(ours) == repr(alone)
        pd.testing.assert_frame_equal(ours.quantile(0.2), alone.quantile(0.2))
        pd.testing.assert_frame_equal(bl.residuals(ours), bl.residuals(alone))
        table = result.table[result.table["part"] == part].drop(columns="part").set_index("parameter")
        pd.testing.assert_frame_equal(table, alone.summary())


def test_a_posterior_is_repeated_by_its_own_seed_and_can_be_saved(tmp_path):
    frame, priors = parts(2), {"shape": bl.Between(1, 3)}
    result = bl.fit_groups(bl.Model(lifetimes(frame), priors=priors), "part", method="importance", draws=300)
    ours = result.fits["P001"]
    alone = bl.Model(lifetimes(frame[frame["part"] == "P001"]), priors=priors)
    pd.testing.assert_frame_equal(ours.draws, alone.sample(300, seed=ours.seed, method="importance").draws)
    bl.save(ours, tmp_path / "fit.nc")
    assert repr(bl.load(tmp_path / "fit.nc")) == repr(ours)
    assert repr(pickle.loads(pickle.dumps(result)).fits["P001"]) == repr(ours)


def test_results_do_not_depend_on_the_workers():
    model = bl.Model(lifetimes(parts(6)), formula="x")

    def table(executor, seed=1):
        return bl.fit_groups(model, "part", method="importance", executor=executor, seed=seed).table

    with ThreadPoolExecutor(3) as threads:
        pd.testing.assert_frame_equal(table(threads), table(None), check_exact=True)
    assert not table(1, seed=2).equals(table(1))


@pytest.mark.slow
def test_nuts_in_processes_and_in_threads():
    model = bl.Model(lifetimes(parts(3)))
    with ThreadPoolExecutor(2) as threads:
        results = [bl.fit_groups(model, "part", method="nuts", executor=e, seed=1) for e in (2, threads)]
    pd.testing.assert_frame_equal(results[0].table, results[1].table, check_exact=True)
    assert_converged(results[0].fits["P002"])


def test_a_group_that_fails_is_listed_and_the_others_go_on():
    frame = parts()
    frame.loc[frame["part"] == "P001", "e"] = False
    frame.loc[frame["part"] == "P002", "x"] = 1.0
    model = bl.Model(lifetimes(frame), formula="x")
    with pytest.warns(bl.FitWarning, match="2 of 4 groups could not be fitted: 'P001', 'P002'"):
        result = bl.fit_groups(model, "part")
    assert "no failures" in result.failures["P001"] and "'x'" in result.failures["P002"]
    assert list(result.fits) == list(result.table["part"].unique()) == ["P000", "P003"]
    assert "P001: There are no failures" in repr(result)
    with pytest.warns(bl.FitWarning, match="1 of 4 groups were fitted with warnings: 'P001'"):
        result = bl.fit_groups(bl.Model(lifetimes(frame)), "part", method="importance", seed=1)
    assert result.warnings == {"P001": result.fits["P001"].warnings}


def test_when_every_group_fails(monkeypatch):
    monkeypatch.setattr(bl.Model, "mle", lambda self: 1 / 0)
    with quietly():
        result = bl.fit_groups(bl.Model(lifetimes(parts(2))), "part")
    assert result.failures == dict.fromkeys(["P000", "P001"], "ZeroDivisionError: division by zero")
    assert result.table.empty and "estimate" in result.table and "0 of 2" in repr(result)


def test_several_columns_a_blank_level_and_a_name_of_ours():
    frame = parts(2).rename(columns={"site": "p"})
    frame.loc[0, "part"] = None
    with pytest.warns(bl.DataWarning, match="missing value of 'part': row 0"):
        result = bl.fit_groups(bl.Model(lifetimes(frame)), ["Part", "p"])
    assert list(result.fits) == [("P000", 0), ("P000", 1), ("P001", 0), ("P001", 1)]
    assert list(result.table)[:3] == ["part", "p_", "parameter"]
    assert len(result.notes) == 1 and result.warnings == {}


@pytest.mark.parametrize("dtype", ["str", "category"])
def test_workers_get_only_their_own_rows_in_batches(dtype):
    class Recording(ThreadPoolExecutor):
        def submit(self, *arguments):
            sent.append(pickle.dumps(arguments))
            return super().submit(*pickle.loads(sent[-1]))

    sent, frame = [], parts(40, 12).astype({"part": dtype})
    with Recording(1) as pool:
        assert len(bl.fit_groups(bl.Model(lifetimes(frame)), "part", executor=pool).fits) == 40
    assert 1 < len(sent) <= 10
    for part, x in frame.groupby("part", observed=True)["x"].first().items():
        assert sum(part.encode() in batch for batch in sent) == 1
        assert sum(np.float64(x).tobytes() in batch for batch in sent) == 1


def test_bad_arguments():
    data = lifetimes(parts())
    for call, error, words in [
        (lambda: bl.fit_groups(bl.Model(data).mle(), "part"), bl.ModelError, "not yet fitted"),
        (lambda: bl.fit_groups(bl.Model(data), "prat"), bl.DataError, "Did you mean 'part'"),
        (lambda: bl.fit_groups(bl.Model(data), None), bl.ModelError, "by="),
        (lambda: bl.fit_groups(bl.Model(data), "part", method="map"), bl.ModelError, "'importance'"),
        (lambda: bl.fit_groups(bl.Model(data, formula="part"), "part"), bl.ModelError, "never varies"),
        (lambda: bl.fit_groups(bl.Model(data, formula="(1 | site)"), "site"), bl.ModelError, "never varies"),
        (lambda: bl.fit_groups(bl.Model(data), "part", method="nuts", draws=10**9), bl.ModelError, "fewer"),
    ]:
        with pytest.raises(error, match=words):
            call()


@pytest.mark.slow
def test_a_script_without_a_guard_and_with_a_family_of_its_own(tmp_path):
    parts().to_csv(tmp_path / "parts.csv")
    (tmp_path / "script.py").write_text("""
import bayes_lifetime as bl
print("started")

@bl.register_family
class Rayleigh(bl.Family):
    name = "rayleigh"
    def log_cumulative_hazard(self, t):
        return 2 * (bl.ops.log(t) - self.eta)
    def log_hazard(self, t):
        return self.log_cumulative_hazard(t) + bl.ops.log(2 / t)

model = bl.Model(bl.Lifetimes("parts.csv", time="t", event="e"), "rayleigh")
print(bl.fit_groups(model, "part", executor=2).fits["P001"].parameters()["estimate"].item())
""")
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    started, scale = run.stdout.split()
    rows = parts().query("part == 'P001'")
    assert started == "started"
    assert float(scale) == pytest.approx(np.sqrt((rows["t"] ** 2).sum() / rows["e"].sum()))


@pytest.mark.slow
def test_a_dask_cluster_loses_a_worker_and_no_group(tmp_path):
    distributed = pytest.importorskip("distributed")
    marker, parent = tmp_path / "killed", os.getpid()

    class Fatal(bl.Family):
        """An exponential that kills the first worker to meet the time 0.125."""

        name = "fatal"

        def log_cumulative_hazard(self, t):
            if os.getpid() != parent and np.any(t == 0.125) and not marker.exists():
                marker.write_text(str(os.getpid()))
                os._exit(1)
            return bl.ops.log(t) - self.eta

        def log_hazard(self, t):
            return 0 * t - self.eta

    frame = parts(60)
    frame.loc[30 * 30, "t"] = 0.125
    model = bl.Model(lifetimes(frame), Fatal)
    here = bl.fit_groups(model, "part", method="importance", executor=1, seed=1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        for executor in (client, cluster.scheduler_address, client.get_executor()):
            there = bl.fit_groups(model, "part", method="importance", executor=executor, seed=1)
            assert int(marker.read_text()) not in client.run(os.getpid).values()
            assert len(there.fits) == 60
            pd.testing.assert_frame_equal(there.table, here.table, check_exact=True)


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(bl.ModelError, match="Cannot reach a Dask scheduler"):
            bl.fit_groups(bl.Model(lifetimes(parts())), "part", executor=f"127.0.0.1:{ours.getsockname()[1]}")
