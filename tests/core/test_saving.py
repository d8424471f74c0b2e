import json
from pathlib import Path

import arviz as az
import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_splice as ps
from pymc_splice.compat import groups_of

pytestmark = pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")
SAVED = Path(__file__).parents[1] / "saved"
OPTIONS = {"draws": 30, "random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def zoo():
    x = np.append(1 + np.random.default_rng(0).pareto(2, 90), [1.25] * 10)
    losses = ps.Losses(
        x,
        truncation=(1, None),
        point_masses=1.25,
        group=["a/b", "=1+1"] * 50,
        date=np.datetime64("2020-01-01") + np.arange(100) * 9,
        name="<script>",
        notes=["2 rows were left out."],
    )
    fitted = ps.fit_zoo(losses, ["gamma", "gamma-pareto-*"], **OPTIONS)
    return fitted.with_prior_weights({"*": 2, "gamma": 0.5})


@pytest.fixture(scope="module")
def path(zoo, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "zoo.nc"
    zoo.save(path)
    return path


def test_a_zoo_comes_back_whole(zoo, path):
    loaded = ps.load(path)
    pd.testing.assert_frame_equal(loaded.table, zoo.table, check_exact=True)
    assert (loaded.settings, loaded.warnings) == (zoo.settings, zoo.warnings)
    assert loaded.losses.to_record() == zoo.losses.to_record()
    for column in ("amount", "group", "date"):
        np.testing.assert_array_equal(getattr(loaded.losses, column), getattr(zoo.losses, column))
    for name in zoo:
        for group, data in groups_of(zoo[name]).items():
            xr.testing.assert_identical(groups_of(loaded[name])[group], data)
    pd.testing.assert_frame_equal(ps.risk_table(loaded), ps.risk_table(zoo))


def test_plain_arviz_and_xarray_open_a_saved_zoo(zoo, path):
    draws = az.from_netcdf(path).posterior["tail_alpha"].sel(model="gamma-pareto-simple")
    np.testing.assert_array_equal(draws, zoo["gamma-pareto-simple"].posterior["tail_alpha"])
    with xr.open_dataset(path, group="ranking") as ranking:
        assert ranking["probability"].to_numpy().tolist() == zoo.table["probability"].tolist()


def test_a_fit_comes_back_with_all_its_groups(zoo, tmp_path):
    fit = zoo.members["gamma-pareto-smooth"].to_fit(log_likelihood=True)
    ps.save(fit, tmp_path / "fit.nc")
    loaded = ps.load(tmp_path / "fit.nc")
    assert type(loaded) is type(fit) and ps.log_evidence(loaded) == ps.log_evidence(fit)
    for group, data in groups_of(fit).items():
        xr.testing.assert_identical(groups_of(loaded)[group], data)


def test_segments_come_back(zoo, tmp_path):
    labels = np.where(np.arange(100) < 2, "tiny", zoo.losses.group)
    segments = ps.fit_segments(zoo.losses, labels, models="gamma", **OPTIONS)
    segments.save(tmp_path / "segments.nc")
    loaded = ps.load(tmp_path / "segments.nc")
    pd.testing.assert_frame_equal(loaded.table, segments.table)
    assert loaded["a/b"].losses.fingerprint == segments["a/b"].losses.fingerprint


@pytest.mark.parametrize("name", ["format1-pymc5", "format1-pymc6"])
def test_files_of_every_release_open_under_either_pymc(name):
    expected = json.loads((SAVED / f"{name}.json").read_text())
    zoo, fit = (ps.load(SAVED / f"{kind}-{name}.nc") for kind in ("zoo", "fit"))
    assert zoo.table["probability"].to_dict() == pytest.approx(expected["probability"], rel=1e-12)
    quantile = ps.value_at_risk(zoo, 0.99, predictive=True)
    premium = ps.layer_premium(fit, retention=3, limit=5, predictive=True)
    assert float(quantile) == pytest.approx(expected["zoo_quantile"], rel=1e-6)
    assert float(premium) == pytest.approx(expected["fit_premium"], rel=1e-6)
    assert (
        "tail_alpha ~ Gamma(4"
        in zoo.members["weibull-pareto-smooth"].blueprint.build_model().str_repr()
    )


def test_an_earlier_file_is_replaced_only_when_asked_and_only_by_a_whole_one(
    zoo, tmp_path, monkeypatch
):
    path = tmp_path / "zoo.nc"
    path.write_text("earlier")
    with pytest.raises(ps.InputError, match="overwrite=True"):
        zoo.save(path)

    def fill_the_disk(self, temporary, **_):
        temporary.write_text("half")
        raise OSError(28, "full")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", fill_the_disk)
    with pytest.raises(ps.InputError, match="No space left"):
        zoo.save(path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_a_truncated_foreign_newer_or_absent_file_gets_a_clear_error(path, tmp_path):
    (tmp_path / "cut").write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    (tmp_path / "text").write_text("loss\n1\n")
    xr.Dataset({"rain": 1.0}).to_netcdf(tmp_path / "weather", engine="h5netcdf")
    (tmp_path / "newer").write_bytes(path.read_bytes())
    with h5netcdf.File(tmp_path / "newer", "a") as file:
        file.attrs["pymc_splice_format"] = 99
    for name, message in {
        "cut": "truncated or damaged",
        "text": "not a file that pymc-splice saved",
        "weather": "not a file that pymc-splice saved",
        "newer": "format version 99, which is newer",
        "absent": "No such file",
    }.items():
        with pytest.raises(ps.InputError, match=message):
            ps.load(tmp_path / name)
