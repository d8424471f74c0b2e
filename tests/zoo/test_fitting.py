import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import pymc_splice as ps
from pymc_splice.core.runner import FitJob
from pymc_splice.families import heavy, registry
from pymc_splice.families.family import HazardFamily, Role
from pymc_splice.priors.prior import LogNormalPrior

pytestmark = pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")
CLAIMS = np.random.default_rng(8).pareto(2, 150) + 0.01
MODELS = ["*-pareto-simple", "*-exponential-simple", "gamma-pareto-*", "gamma", "gpd"]
OPTIONS = {"random_seed": 5, "progressbar": False, "draws": 50}


@pytest.fixture(scope="module")
def serial():
    return ps.fit_zoo(CLAIMS, MODELS, cores=1, **OPTIONS)


def test_one_seed_gives_one_result_on_any_cores_and_among_any_models(serial):
    assert len(serial) == 25
    for options in ({"cores": 2}, {"executor": ThreadPoolExecutor(3)}):
        table = ps.fit_zoo(CLAIMS, MODELS, **options, **OPTIONS).table
        pd.testing.assert_frame_equal(table, serial.table, check_exact=True)
    alone = ps.fit_zoo(CLAIMS, "burr-pareto-simple", **OPTIONS)
    assert ps.log_evidence(alone["burr-pareto-simple"]) == ps.log_evidence(
        serial["burr-pareto-simple"]
    )
    other = ps.fit_zoo(CLAIMS, "gamma", **{**OPTIONS, "random_seed": 6})
    assert other.table["log_evidence"]["gamma"] != serial.table["log_evidence"]["gamma"]


def test_an_executor_is_sent_the_data_once_a_worker_and_not_once_a_model():
    parcels, sent = [], []

    class Counting(ThreadPoolExecutor):
        def submit(self, function, token, names, parcel, release):
            parcels.append(parcel is not None)
            sent.extend(names)
            return super().submit(function, token, names, parcel, release)

    ps.fit_zoo(CLAIMS, "*-pareto-simple", executor=Counting(1), **OPTIONS)
    assert (len(sent), sum(parcels)) == (10, 1) and len(parcels) > 5


def test_dask_gives_the_local_result_even_when_a_worker_is_killed(serial):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        executor, submitted = client.get_executor(pure=False), []

        class Sabotaged:
            nthreads = client.nthreads

            def get_executor(self, **_):
                return self

            def submit(self, *arguments):
                submitted.append(arguments[2])
                if len(submitted) == 10:
                    os.kill(victim, 9)
                return executor.submit(*arguments)

        table = ps.fit_zoo(CLAIMS, MODELS, executor=Sabotaged(), **OPTIONS).table
        assert victim not in client.run(os.getpid, on_error="ignore").values()
    pd.testing.assert_frame_equal(table, serial.table, check_exact=True)


class Broken(LogNormalPrior):
    def log_density_of_log(self, log_value):
        raise ArithmeticError("no digits left")


def test_a_model_that_fails_has_a_row_that_says_why():
    with pytest.warns(ps.FitWarning, match="1 of 2 models could not be fitted"):
        zoo = ps.fit_zoo(CLAIMS, ["gamma", "gpd"], priors={"tail_xi": Broken(0, 1)}, **OPTIONS)
    assert zoo.table["probability"].tolist() == [1, 0]
    assert "no digits left" in zoo.table["warning"]["gpd"]
    with pytest.raises(ps.InputError, match="no digits left"):
        zoo["gpd"]


def test_a_model_that_kills_its_worker_does_not_stop_the_zoo(serial):
    class Fatal(LogNormalPrior):
        def log_density_of_log(self, log_value):
            os._exit(1)

    table = ps.fit_zoo(CLAIMS, MODELS, priors={"tail_xi": Fatal(0, 1)}, cores=2, **OPTIONS).table
    assert "worker died" in table["warning"]["gpd"]
    assert table["log_evidence"].dropna().equals(serial.table["log_evidence"].drop("gpd"))


def test_checkpoints_resume_only_the_same_work(tmp_path, monkeypatch):
    fitted, run = [], FitJob.run
    monkeypatch.setattr(FitJob, "run", lambda self, name: fitted.append(name) or run(self, name))

    def refitted(claims=CLAIMS, **changes):
        fitted.clear()
        zoo = ps.fit_zoo(claims, ["gamma", "gpd"], checkpoints=tmp_path, **{**OPTIONS, **changes})
        return len(fitted), zoo.table

    count, table = refitted()
    damaged = min(tmp_path.iterdir())
    damaged.write_bytes(damaged.read_bytes()[:100])
    (again, same), (none, _) = refitted(), refitted()
    assert (count, again, none) == (2, 1, 0) and same.equals(table)
    for changes in ({"random_seed": 6}, {"draws": 60}, {"priors": "goffard"}):
        assert refitted(**changes)[0] == 2
    assert refitted(ps.Losses(CLAIMS, censored=CLAIMS.max() == CLAIMS))[0] == 2


def test_each_segment_gets_the_zoo_it_would_get_alone_or_a_row_that_says_why_not():
    labels = np.array(["fire"] * 100 + ["theft"] * 47 + ["hail"] * 3)
    segments = ps.fit_segments(CLAIMS, labels, models=["gamma", "gpd"], **OPTIONS)
    assert segments.table["claims"].to_dict() == {"fire": 100, "hail": 3, "theft": 47}
    assert "Too few claims" in segments.table["warning"]["hail"]
    printed = str(segments)
    assert "hail: Not fitted. Too few claims" in printed and "NaN" not in printed
    assert max(map(len, printed.splitlines())) <= 100
    assert segments["fire"].table.equals(
        ps.fit_zoo(CLAIMS[:100], ["gamma", "gpd"], **OPTIONS).table
    )


def test_a_winner_on_heaped_claims_carries_a_warning():
    heaped = np.concatenate([CLAIMS, np.full(60, 0.5)])
    with pytest.warns(ps.FitWarning, match="point.mass"):
        zoo = ps.fit_zoo(heaped, ["gamma", "gamma-gpd-discontinuous"], **OPTIONS)
    assert "0.5" in zoo.table["warning"].iloc[0] and np.isfinite(zoo.table["log_evidence"]).all()


def test_a_thirteenth_family_needs_one_class_and_one_line(monkeypatch):
    class Copy(HazardFamily):
        """The Lomax law again, through the general term, so that its results are known."""

        name = "copy"
        parameters = {"alpha": Role.SHAPE, "scale": Role.SCALE}  # noqa: RUF012
        tail_index = property(lambda self: 1 / self.alpha)

        def density_formula(self, x):
            bend = x.term(lambda x, scale: self.ops.log1p(x / scale), self.scale)
            return self.ops.log(self.alpha / self.scale) - (self.alpha + 1) * bend

        def log_hazard(self, x):
            return self.ops.log(self.alpha * self.ops.log1p(x / self.scale))

        def at_log_hazard(self, log_hazard):
            return self.scale * self.ops.expm1(self.ops.exp(log_hazard) / self.alpha)

    monkeypatch.setitem(registry.FAMILIES, "copy", Copy)
    names = [f"gamma-{tail}-continuous" for tail in ("copy", heavy.LomaxLaw.name)]
    zoo = ps.fit_zoo(CLAIMS, names, **{**OPTIONS, "draws": 500})
    factor = zoo.log_bayes_factor(*names)
    assert abs(factor.value) < 3 * factor.se
    new, old = (np.median(ps.layer_premium(zoo[n], retention=1, limit=5)) for n in names)
    assert new == pytest.approx(old, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": "gama"}, "Did you mean 'gamma'"),
        ({"models": []}, "No model was named"),
        ({"chains": 1}, "chains must be a whole number of at least 2"),
        ({"cores": 0}, "cores must be"),
        ({"random_seed": -1}, "random_seed must be"),
        ({"executor": "dask"}, "executor must be"),
    ],
)
def test_bad_options_are_refused_before_any_fitting(options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.fit_zoo(CLAIMS, **options)


def test_a_leader_that_starts_at_the_smallest_claim_says_so_unless_that_is_declared():
    for truncation, is_flattered in ((None, True), ((0.01, None), False)):
        zoo = ps.fit_zoo(ps.Losses(CLAIMS, truncation=truncation), ["gpd", "gamma"], **OPTIONS)
        assert ("flattered" in zoo.table["warning"]["gpd"]) == is_flattered


def test_many_claims_on_a_few_declared_steps_are_no_handful():
    rounded = ps.Losses(np.ceil(CLAIMS * 2) / 2, resolution=0.5)
    zoo = ps.fit_zoo(rounded, "exponential-pareto-simple", threshold=1.25, **OPTIONS)
    assert zoo.table["warning"].iloc[0] == ""


def test_a_threshold_at_the_end_of_its_range_warns_and_the_summary_says_each_doubt_once():
    kinked = np.concatenate([np.linspace(0.01, 1, 900), 1 + CLAIMS, np.full(40, 1.5)])
    zoo = ps.fit_zoo(kinked, "exponential-pareto-discontinuous", threshold=(0.1, 0.4), **OPTIONS)
    summary = " ".join(repr(zoo).split())
    assert summary.count("presses against the upper end") == summary.count("1.5 occurs") == 1


def test_workers_that_cannot_be_forked_give_the_same_result(serial, monkeypatch):
    monkeypatch.setattr("pymc_splice.samplers.workers.can_fork", lambda: False)
    zoo = ps.fit_zoo(CLAIMS, MODELS, cores=2, **OPTIONS)
    pd.testing.assert_frame_equal(zoo.table, serial.table)
