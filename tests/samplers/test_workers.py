import os
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymc_splice as ps
from pymc_splice.cli.main import main
from pymc_splice.core.checkpoints import Checkpoints
from pymc_splice.samplers import workers
from pymc_splice.samplers.forking import can_fork, meanwhile
from pymc_splice.samplers.job import Job
from pymc_splice.samplers.workers import Workers

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")
CLAIMS = np.random.default_rng(8).pareto(2, 60) + 0.01
MODELS = ["gamma", "lognormal", "weibull", "lomax", "exponential", "loglogistic"]
OPTIONS = {"random_seed": 5, "progressbar": False, "draws": 30}
LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60, "n_workers": 1}


@pytest.fixture
def cluster():
    with distributed.LocalCluster(
        processes=False, protocol="tcp", threads_per_worker=1, **LOCAL
    ) as cluster:
        yield cluster


def after_two_models(monkeypatch, act):
    write, written = Checkpoints.write, []

    def counting(*arguments):
        written.append(write(*arguments))
        if len(written) == 2:
            act()

    monkeypatch.setattr(Checkpoints, "write", counting)


@pytest.mark.parametrize("lost", ["scheduler", "workers"])
def test_a_lost_cluster_is_a_clear_error_and_the_finished_models_are_kept(
    cluster, lost, tmp_path, monkeypatch, capsys
):
    def lose_the_workers():
        for worker in cluster.workers.values():
            cluster.sync(worker.close)

    monkeypatch.setattr(workers, "_SECONDS_WITHOUT_WORKERS", 0.0)
    after_two_models(monkeypatch, cluster.close if lost == "scheduler" else lose_the_workers)
    with (
        distributed.Client(cluster.scheduler_address, timeout=1) as client,
        pytest.raises(ps.InputError, match=rf"{lost} .* [2-5] of 6 models are finished"),
    ):
        ps.fit_zoo(CLAIMS, MODELS, executor=client, checkpoints=tmp_path, **OPTIONS)
    ps.fit_zoo(CLAIMS, MODELS, checkpoints=tmp_path, **OPTIONS | {"progressbar": True})
    assert "Resuming" in capsys.readouterr().err


def test_without_checkpoints_the_error_says_how_to_go_on(tmp_path, monkeypatch):
    class Breaking(ThreadPoolExecutor):
        def submit(self, function, token, names, *more):
            if MODELS[-1] in names:
                self.shutdown()
            return super().submit(function, token, names, *more)

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(ps.InputError, match="stopped answering") as caught:
        ps.fit_zoo(CLAIMS, MODELS, executor=Breaking(1), draws=30, progressbar=False)
    folder, seed = re.search(
        r"checkpoints='(.*)' and random_seed=(\d+)", str(caught.value)
    ).groups()
    kept, options = list(Path(folder).iterdir()), OPTIONS | {"random_seed": int(seed)}
    resumed = ps.fit_zoo(CLAIMS, MODELS, checkpoints=folder, **options)
    assert kept and len(list(Path(folder).iterdir())) == len(MODELS)
    pd.testing.assert_frame_equal(resumed.table, ps.fit_zoo(CLAIMS, MODELS, **options).table)


def test_a_task_that_kills_dask_workers_fails_alone_and_another_version_is_refused():
    class Naming(Job):
        def run(self, name):
            return os._exit(1) if name == "fatal" else name.upper()

        def failure(self, reason):
            return reason

    settings = {"threads_per_worker": 1, "scheduler_kwargs": {"allowed_failures": 0}}
    with (
        distributed.LocalCluster(**settings, **LOCAL) as cluster,
        distributed.Client(cluster) as client,
    ):
        found = dict(Workers(None, client).run(Naming(), ["a", "fatal", "b"]))
        assert found == {
            "a": "A",
            "fatal": "Its worker died, perhaps for lack of memory.",
            "b": "B",
        }
        client.wait_for_workers(len(cluster.workers))
        client.run(exec, "import pymc_splice; pymc_splice.__version__ = '0.0.9'", {})
        with pytest.raises(ps.InputError, match=r"A worker has pymc-splice 0\.0\.9"):
            ps.fit_zoo(CLAIMS, "gamma", executor=client, **OPTIONS)


def test_segments_run_on_the_scheduler_that_the_command_is_given(cluster, tmp_path):
    pd.DataFrame({"paid": CLAIMS, "line": ["a", "b"] * 30}).to_csv(tmp_path / "c.csv", index=False)
    flags = ["--by", "line", "--models", "gamma,lomax", "--draws", "30", "--out", str(tmp_path)]
    assert (
        main(["fit", str(tmp_path / "c.csv"), "--scheduler", cluster.scheduler_address, *flags])
        == 0
    )
    assert cluster.workers[0].state.executed_count >= 4


def test_work_done_meanwhile_gives_its_result_its_warnings_and_its_errors_here():
    with meanwhile(os.getpid) as result:
        assert (result() != os.getpid()) == can_fork()
    with (
        pytest.warns(UserWarning, match="odd"),
        meanwhile(lambda: warnings.warn("odd", stacklevel=1)) as result,
    ):
        result()
    with pytest.raises(ZeroDivisionError), meanwhile(lambda: 1 / 0) as result:
        result()
