"""Get the public claims that the tests and benchmarks use, from their sources.

    pip install ".[data]"
    python benchmarks/public_data.py [NAME ...]

The files go to ../shared/data beside the clone, with their credits. The variable
PYMC_SPLICE_SHARED names another folder in place of ../shared. Each file keeps its source's licence.
"""

import argparse
import io
import math
import os
import sys
import urllib.request
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

SHARED = Path(os.environ.get("PYMC_SPLICE_SHARED", Path(__file__).resolve().parents[2] / "shared"))
HOST = "https://raw.githubusercontent.com"
_CAS = "dutangc/CASdatasets"
_CAS_DATA = f"{_CAS}/ef06f44b8669908925b5a590c8a2313723cf504c/data"
_CAS_CREDIT = "Christophe Dutang and Arthur Charpentier's CASdatasets (GPL)"
_DE_JONG = f"{_CAS_CREDIT}, from De Jong and Heller, Generalized Linear Models for Insurance Data"


@dataclass(frozen=True)
class Source:
    """A file at a fixed commit, and how it becomes one of ours."""

    path: str
    credit: str
    columns: dict[str, str]  # ours, and the source's
    rows: int
    total: float  # of the amounts: with `rows`, it shows that these are the claims we measured on
    amount: str = "loss"
    decimals: int | None = None
    finish: Callable[[pd.DataFrame], pd.DataFrame] = lambda table: table


def _with_dates(table: pd.DataFrame) -> pd.DataFrame:
    """R counts days from 1970."""
    return table.assign(date=pd.to_datetime(table["date"], unit="D"))


def _with_missing_limits(table: pd.DataFrame) -> pd.DataFrame:
    """The source marks a policy with no known limit by a negative code."""
    limit = table["limit"].where(table["limit"] > 0)
    return table.assign(limit=limit, censored=table["censored"].astype(int))


def _same(*names: str) -> dict[str, str]:
    return {name: name for name in names}


SOURCES = {
    "danish-2492": Source(
        "LaGauffre/SMCCompoMo/0dac6427fb324073c9acf00732945ca44044cf0b/Data/Danish/danish.csv",
        "Pierre-Olivier Goffard's SMCCompoMo repository (MIT)",
        {"loss": "x"},
        2_492,
        7_632.2456,
    ),
    "danish-by-cover": Source(
        f"{_CAS_DATA}/danishmulti.rda",
        f"{_CAS_CREDIT}, from Copenhagen Reinsurance",
        {name.lower(): name for name in ("Date", "Building", "Contents", "Profits", "Total")},
        2_167,
        7_335.4864,
        amount="total",
        finish=_with_dates,
    ),
    "secura": Source(
        f"{_CAS}/5d82ccd53ba25009a7bb1d832e22650f925a6e9c/pkg/data/besecura.rda",
        f"{_CAS_CREDIT}, from Beirlant, Goegebeur, Segers and Teugels, Statistics of Extremes",
        {"year": "Year", "loss": "Loss"},
        371,
        827_577_453,
    ),
    "liability-limits": Source(
        f"{_CAS_DATA}/lossalaefull.rda",
        f"{_CAS_CREDIT}, from Frees and Valdez, Understanding relationships using copulas",
        {"loss": "Loss", "limit": "Limit", "censored": "Censored"},
        1_500,
        61_812_637,
        finish=_with_missing_limits,
    ),
    "french-motor": Source(
        f"{_CAS_DATA}/freMTPL2sev.rda", _CAS_CREDIT, {"loss": "ClaimAmount"}, 26_444, 59_909_216.5
    ),
    "french-motor-by-year": Source(
        f"{_CAS_DATA}/fremotor2sev9907.rda",
        _CAS_CREDIT,
        {"year": "Year", "loss": "ClaimAmount"},
        56_014,
        90_640_968.27,
        decimals=2,
    ),
    "australian-injury": Source(
        f"{_CAS_DATA}/ausautoBI8999.rda",
        _DE_JONG,
        {"month": "FinMth", "loss": "AggClaim"},
        22_036,
        845_459_954.88,
    ),
    "australian-injury-features": Source(
        f"{_CAS_DATA}/ausautoBI8999.rda",
        _DE_JONG,
        {
            "loss": "AggClaim",
            "accident_month": "AccMth",
            "settlement_month": "FinMth",
            "operational_time": "OpTime",
            "injury": "InjType1",
            "injuries": "InjNb",
            "lawyer": "Legal",
        },
        22_036,
        845_459_957.81,
        decimals=2,
    ),
    "australian-catastrophes": Source(
        f"{_CAS_DATA}/auscathist.rda",
        f"{_CAS_CREDIT}, from the Insurance Council of Australia",
        {"year": "Year", "peril": "Type", "loss": "NormCost2014"},
        206,
        59_293.005,
        decimals=3,
    ),
    "australian-motor": Source(
        f"{_CAS}/c49cbbb37235fc49616cac8ccac32e1491cdc619/data/ausprivauto0405.rda",
        _DE_JONG,
        {
            "loss": "ClaimAmount",
            "car_value": "VehValue",
            "car_age": "VehAge",
            "body": "VehBody",
            "gender": "Gender",
            "driver_age": "DrivAge",
        },
        4_624,
        9_314_604.35,
        decimals=2,
    ),
    "belgian-motor": Source(
        f"{_CAS}/c86358f9c5439804c5deeabb1f1cee99afe9dec7/data/beMTPL97.rda",
        _CAS_CREDIT,
        {
            "loss": "average",
            "coverage": "coverage",
            "age": "ageph",
            "sex": "sex",
            "bonus_malus": "bm",
            "power": "power",
            "car_age": "agec",
            **_same("fuel", "use"),
        },
        18_276,
        23_897_911.25,
        decimals=2,
    ),
    "norwegian-motor": Source(
        f"{_CAS_DATA}/norauto.rda",
        f"{_CAS_CREDIT}, from the University of Oslo",
        {
            "loss": "ClaimAmount",
            "male": "Male",
            "young": "Young",
            "distance": "DistLimit",
            "region": "GeoRegion",
        },
        8_444,
        199_180_482,
    ),
    "eva-2023": Source(
        "lbelzile/EVA2023-data-challenge/bb3b8a6d8d3375573e82d6ab42b3549b1545c3ef/data/Amaurot.csv",
        "Rohrbeck, Simpson and Tawn's data for the EVA 2023 challenge "
        "(CC BY 4.0, doi:10.15125/BATH-01399), from the copy in Léo Belzile's repository",
        _same("Y", "V1", "V2", "V3", "V4", "Season", "WindDirection", "WindSpeed", "Atmosphere"),
        21_000,
        643_699.691,
        amount="Y",
        decimals=4,
    ),
}


def how_to_get(relative: str) -> str:
    """What to tell someone who lacks a file, such as ``data/secura.csv``."""
    name = Path(relative).stem
    if name in SOURCES:
        return f"needs {name}.csv: run python benchmarks/public_data.py {name}"
    return f"needs {SHARED / relative}, which is not published (see docs/credits.md)"


def shared_path(relative: str) -> Path:
    """For a benchmark: the file's path, or an exit that says how to get it."""
    if not (SHARED / relative).exists():
        sys.exit(f"This {how_to_get(relative)}")
    return SHARED / relative


def download(source: Source, host: str) -> pd.DataFrame:
    with urllib.request.urlopen(f"{host}/{source.path}", timeout=60) as response:
        content = io.BytesIO(response.read())
    if source.path.endswith(".csv"):
        return pd.read_csv(content)
    import rdata

    with warnings.catch_warnings(action="ignore"):  # of R's dates, and of text with no encoding
        return rdata.read_rda(content, default_encoding="latin1")[Path(source.path).stem]


def converted(original: pd.DataFrame, source: Source) -> pd.DataFrame:
    """The rows that hold a claim, under our names. Other claims than the known ones are refused."""
    table = pd.DataFrame({ours: original[theirs] for ours, theirs in source.columns.items()})
    table = source.finish(table[table[source.amount].fillna(0) > 0])
    if source.decimals is not None:
        table = table.round({source.amount: source.decimals})
    if "year" in table:
        table = table.astype({"year": int})
    total = table[source.amount].sum()
    if len(table) != source.rows or not math.isclose(total, source.total, rel_tol=1e-5):
        raise ValueError(
            f"it has {len(table):,} claims that sum to {total:,.2f}, "
            f"and should have {source.rows:,} that sum to {source.total:,.2f}"
        )
    return table


def fetch(name: str, folder: Path, host: str) -> None:
    source = SOURCES[name]
    table = converted(download(source, host), source)
    folder.mkdir(parents=True, exist_ok=True)
    credit = f"{name}.csv is made from {HOST}/{source.path}\nCredit: {source.credit}.\n"
    (folder / f"{name}.credit.txt").write_text(credit, "utf-8")
    unfinished = folder / f"{name}.part"
    table.to_csv(unfinished, index=False)
    unfinished.replace(folder / f"{name}.csv")


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(SOURCES)}")
    parser.add_argument("--folder", type=Path, default=SHARED / "data", help="where the files go")
    parser.add_argument("--host", default=HOST, help="a mirror with the same paths")
    args = parser.parse_args(argv)
    if unknown := sorted(set(args.names) - set(SOURCES)):
        parser.error(f"there is no {', '.join(unknown)}. Choose from {', '.join(SOURCES)}.")
    failures = 0
    for name in args.names or SOURCES:
        if (args.folder / f"{name}.csv").exists():
            print(f"{name}.csv is already in {args.folder}.")
            continue
        try:
            fetch(name, args.folder, args.host)
        except ModuleNotFoundError as error:
            parser.error(f'{error}. Run pip install ".[data]".')
        except Exception as error:  # One source's failure should not cost the other files.
            failures += 1
            print(f"{name}.csv could not be made: {error!r}", file=sys.stderr)
        else:
            print(f"Wrote {args.folder / name}.csv. Credit: {SOURCES[name].credit}.")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
