import json
import subprocess
import sys
from pathlib import Path

import arviz as az
import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from saved.write import figures

import pymc_splice as ps
from pymc_splice.compat import groups_of, make_fit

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


@pytest.mark.parametrize(
    "file", sorted(SAVED.glob("*/*.nc")), ids=lambda file: f"{file.parent.name}-{file.stem}"
)
def test_every_kind_that_a_release_saved_opens_with_equal_figures(file):
    expected = json.loads((file.parent / "figures.json").read_text())[file.stem]
    assert figures(file.stem, ps.load(file)) == pytest.approx(expected, rel=1e-6)


def test_loading_reads_what_is_on_disk_now_and_leaves_no_file_open(zoo, tmp_path):
    process = pytest.importorskip("psutil").Process()
    zoo.save(path := tmp_path / "zoo.nc")
    ps.load(path)
    assert str(path) not in [file.path for file in process.open_files()]
    still_open = az.from_netcdf(path)
    still_open.posterior["tail_alpha"].load()
    zoo.weighted_by({"gamma": 1}).save(path, overwrite=True)
    assert ps.load(path).table["probability"]["gamma"] == 1


def test_no_flipped_bit_goes_unnoticed(path, tmp_path):
    whole = path.read_bytes()
    # The truncation point in the record, the checksum itself, and places all over the file.
    in_record = whole.index(b'"truncation": [1') + len(b'"truncation": [')
    for at in (in_record, len(whole) - 1, *range(8, len(whole) - 60, 997)):
        (tmp_path / "flipped").write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        with pytest.raises(ps.InputError, match="checksum does not match"):
            ps.load(tmp_path / "flipped")


def test_a_copy_that_arviz_has_changed_on_purpose_still_loads(zoo, tmp_path):
    ps.save(zoo["gamma"], tmp_path / "fit.nc")
    az.from_netcdf(tmp_path / "fit.nc").isel(draw=slice(10)).to_netcdf(tmp_path / "thin.nc")
    assert ps.load(tmp_path / "thin.nc").posterior.sizes["draw"] == 10


@pytest.mark.skipif(sys.platform == "win32", reason="Windows lets nobody read a locked file")
def test_a_locked_file_loads_if_it_is_whole_and_is_never_called_damaged(zoo, path, tmp_path):
    (locked := tmp_path / "locked.nc").write_bytes(whole := path.read_bytes())
    script = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, locked], **pipes) as writer:
        try:
            writer.stdout.readline()
            assert list(ps.load(locked)) == list(zoo)
            locked.write_bytes(whole[:5000])
            with pytest.raises(ps.InputError, match="is locked by a program"):
                ps.load(locked)
        finally:
            writer.kill()


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (pd.period_range("2024-01", periods=2, freq="M"), None),
        (pd.period_range("2024Q1", periods=2, freq="Q-MAR"), None),
        (np.array([pd.Period("2024"), pd.Period("2025")]), None),
        (pd.date_range("2024-03-30", periods=2, freq="2D", tz="Europe/Paris"), None),
        (pd.date_range("2024-03-30", periods=2), None),
        (pd.CategoricalIndex([3, 1]), None),
        (pd.Index([3, 1], dtype="Int64"), None),
        (pd.Index(["fire", "hail"]), None),
        (pd.interval_range(0, 2), ["(0, 1]", "(1, 2]"]),
        (np.array([1, "a"], dtype=object), ["1", "a"]),
    ],
)
def test_labels_of_any_type_are_saved(labels, expected, tmp_path):
    draws = (("chain", "draw", "period"), np.arange(4.0).reshape(1, 2, 2))
    fit = make_fit({"posterior": xr.Dataset({"rate": draws}, {"period": labels})})
    ps.save(fit, tmp_path / "fit.nc")
    assert list(fit.posterior.indexes["period"]) == list(labels)
    assert list(ps.load(tmp_path / "fit.nc").posterior.indexes["period"]) == list(
        expected or labels
    )


def test_the_levels_of_a_stacked_dimension_are_saved(tmp_path):
    rates = xr.Dataset({"rate": (("chain", "draw", "a", "b"), np.ones((1, 2, 2, 1)))})
    fit = make_fit({"posterior": rates.assign_coords(a=["x", "y"]).stack(cell=("a", "b"))})
    ps.save(fit, tmp_path / "fit.nc")
    assert ps.load(tmp_path / "fit.nc").posterior["a"].to_numpy().tolist() == ["x", "y"]


def test_groups_that_are_pairs_are_saved_as_text_in_a_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    losses = ps.Losses(np.arange(1.0, 21), group=pd.Series([("fire", 1), ("hail", 2)] * 10))
    ps.fit_zoo(losses, ["gamma"], **OPTIONS).save("~/zoo.nc")
    assert (tmp_path / "zoo.nc").exists()
    assert ps.load("~/zoo.nc").losses.group[:2].tolist() == ["('fire', 1)", "('hail', 2)"]
