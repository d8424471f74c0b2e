import numpy as np
import pandas as pd
import pytest

import pymc_splice as ps
from pymc_splice.data.years import ClaimRecord, span_of, years_in_words


def days(first, last, count, seed=0):
    first, last = np.datetime64(first), np.datetime64(last)
    return first + np.random.default_rng(seed).integers((last - first).astype(int), size=count)


def dated(*parts):
    dates = np.concatenate(parts)
    return ps.Losses(np.ones(len(dates)), date=dates)


def codes(losses):
    record = ClaimRecord.of(losses)
    return [doubt.code for doubt in record.doubts(record.seen)]


@pytest.mark.parametrize(
    ("dates", "span"),
    [
        ([1988, 2001], (1988, 2002)),
        ([1988.0, 2001.0], (1988, 2002)),
        (["1988-07-01", "2001-07-01"], (1988, 2002)),
        ([pd.Timestamp("1988-05-03 10:00"), pd.Timestamp("1990-02-01")], (1988, 1991)),
        (np.repeat(["2020-01", "2020-06"], 9), (2020, 2020.5)),
        (days("2020-07-01", "2023-01-01", 3000), (2020.5, 2023)),
        (["2020-03-02", "2020-03-02"], None),
        (["spring", "autumn"], None),
        ([1, 2], None),
    ],
)
def test_dates_cover_whole_years_unless_claims_are_plainly_missing_from_one(dates, span):
    assert span_of([dated(np.array(dates))]) == pytest.approx(span, abs=0.01)


def test_the_years_counted_are_put_in_words():
    year, seen = np.array([2005, 2006, 2007, 2010]), np.array([1, 1, 1, 0.5])
    assert years_in_words(year, seen) == "2005 to 2007 and 2010 (50% of 2010)"


@pytest.mark.parametrize(
    ("code", "parts"),
    [
        ("broken_record", [("2010-01-01", "2014-01-01", 80), ("2016-01-01", "2020-01-01", 80)]),
        ("broken_record", [("1915-01-01", "1916-01-01", 1), ("2010-01-01", "2020-01-01", 200)]),
        ("trending_counts", [("2010-01-01", "2020-01-01", 200), ("2015-01-01", "2020-01-01", 200)]),
        ("incomplete_year", [("2010-01-01", "2020-01-01", 200), ("2010-01-01", "2019-01-01", 400)]),
    ],
)
def test_a_record_that_is_not_steady_is_doubted(code, parts):
    assert code in codes(dated(*(days(*part) for part in parts)))


@pytest.mark.parametrize("count", [15, 400])
def test_steady_records_are_seldom_doubted(count):
    books = (dated(days("2010-01-01", "2020-01-01", count, seed)) for seed in range(200))
    assert np.mean([bool(codes(losses)) for losses in books]) < 0.05


def test_thresholds_that_differ_at_one_time_are_deductibles():
    losses = ps.Losses([3, 9, 9], truncation=([2, 2, 5], None), date=[2001] * 3)
    record = ClaimRecord.of(losses)
    assert record.has_deductibles and record.count.tolist() == [2]


def test_a_year_without_claims_takes_the_higher_threshold_of_its_neighbours():
    losses = ps.Losses([9, 9, 9], truncation=([5, 2, 2], None), date=[2001, 2003, 2004])
    record = ClaimRecord.of(losses)
    assert record.threshold.tolist() == [5, 5, 2, 2] and record.count.tolist() == [1, 0, 1, 1]
