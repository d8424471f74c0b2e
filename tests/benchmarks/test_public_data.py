"""The script that gets the public data, against a server on this machine."""

import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas as pd
import public_data
import pytest
import rdata
from public_data import SOURCES


@pytest.fixture
def site(tmp_path):
    return tmp_path / "site"


@pytest.fixture
def fetch(site, tmp_path, monkeypatch):
    """Runs the script, with `site` as the host and tmp_path/data as the folder."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        options = ["--host", f"http://127.0.0.1:{server.server_port}"]
        yield lambda *names: public_data.main([*names, *options, f"--folder={tmp_path / 'data'}"])
        server.shutdown()


def publish(site, name, table):
    path = site / SOURCES[name].path
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".csv":
        table.to_csv(path)
    else:
        rdata.write_rda(path, {path.stem: table}, compression="xz")


def expect(monkeypatch, name, rows, total):
    monkeypatch.setitem(SOURCES, name, replace(SOURCES[name], rows=rows, total=total))


def test_an_r_file_becomes_a_csv_of_its_claims_with_a_credit(site, fetch, tmp_path, monkeypatch):
    policies = {"Loss": [10.0, 0.0, 500.0], "Limit": [-99.0, 9.0, 500.0], "Censored": [0, 0, 1]}
    publish(site, "liability-limits", pd.DataFrame({**policies, "ALAE": 1.0}))
    expect(monkeypatch, "liability-limits", 2, 510)
    assert fetch("liability-limits") == 0
    written = (tmp_path / "data/liability-limits.csv").read_text().split()
    assert written == ["loss,limit,censored", "10.0,,0", "500.0,500.0,1"]
    assert "Frees and Valdez" in (tmp_path / "data/liability-limits.credit.txt").read_text()


def test_other_claims_than_the_known_ones_are_refused(site, fetch, tmp_path, capsys):
    publish(site, "danish-2492", pd.DataFrame({"x": [1.0] * 2492}))
    assert fetch("danish-2492") == 1
    assert "should have 2,492 that sum to 7,632.25" in capsys.readouterr().err
    assert not (tmp_path / "data").exists()


def test_a_missing_or_broken_source_does_not_cost_the_others(site, fetch, tmp_path, monkeypatch):
    publish(site, "french-motor", pd.DataFrame({"ClaimAmount": [1.0]}))
    (site / SOURCES["french-motor"].path).write_text("<html>Moved</html>")
    publish(site, "danish-2492", pd.DataFrame({"x": [1.0, 2.5]}))
    expect(monkeypatch, "danish-2492", 2, 3.5)
    assert fetch("secura", "french-motor", "danish-2492") == 1
    assert [path.name for path in tmp_path.glob("data/*.csv")] == ["danish-2492.csv"]


def test_a_file_that_is_there_is_left_alone(fetch, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/secura.csv").write_text("mine")
    assert fetch("secura") == 0 and (tmp_path / "data/secura.csv").read_text() == "mine"


@pytest.mark.parametrize("name", SOURCES)
def test_the_script_accepts_the_claims_that_were_measured_on(name, shared_file):
    ours, source = pd.read_csv(shared_file(f"data/{name}.csv")), SOURCES[name]
    original = ours.rename(columns=source.columns)
    if "Date" in original:
        original["Date"] = (pd.to_datetime(original["Date"]) - pd.Timestamp(0)).dt.days
    assert public_data.converted(original, source).to_csv() == ours.to_csv()


def test_a_benchmark_without_its_file_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setattr(public_data, "SHARED", tmp_path)
    with pytest.raises(SystemExit, match=r"python (benchmarks/public_data\.py) secura"):
        public_data.shared_path("data/secura.csv")


def test_no_benchmark_finds_the_shared_folder_by_itself():
    scripts = Path(public_data.__file__).parent.rglob("*.py")
    assert [path.name for path in scripts if '/ "shared' in path.read_text()] == ["public_data.py"]
