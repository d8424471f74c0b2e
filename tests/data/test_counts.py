import numpy as np
import pytest

import pymc_splice as ps
from pymc_splice.data.counted import Counted

AMOUNT = np.array([300.0, 100.0, 200.0, 100.0, 900.0])
COUNT = np.array([2, 3, 0, 4, 1])


def test_a_tally_is_the_claims_written_out():
    tally = ps.Losses(AMOUNT, count=COUNT, censored=AMOUNT == 300, group=list("abcde"))
    amounts = np.repeat(AMOUNT, COUNT)
    assert (len(tally), tally.n_rows) == (10, 4)
    assert tally.fingerprint == ps.Losses(amounts, censored=amounts == 300).fingerprint
    assert tally.fingerprint != ps.Losses(AMOUNT, censored=AMOUNT == 300).fingerprint
    assert np.array(tally).tolist() == tally.written_out().amount.tolist() == amounts.tolist()
    assert "".join(tally.written_out().group) == "aabbbdddde"
    assert len(tally.select(tally.amount == 100)) == 7
    assert repr(tally) == "Losses(10 claims from 100 to 900, in 4 rows, 2 censored)"
    assert len(ps.Losses.from_record(tally.to_record(), tally.to_arrays())) == 10


def test_rows_without_claims_are_not_checked_and_keep_the_others_positions():
    assert len(ps.Losses([0, 1, 2], count=[0, 5, 1], truncation=(1, None))) == 6
    with pytest.raises(ps.InputError, match="1 at position 1"):
        ps.Losses([0, 1, 2], count=[0, 5, 1], truncation=(2, None))


@pytest.mark.parametrize("count", [[1, -1], [1, 0.5], [1, np.nan], [1, np.inf], [0, 0], [1]])
def test_counts_must_be_whole_numbers_of_claims(count):
    with pytest.raises(ps.InputError, match="count"):
        ps.Losses([1, 2], count=count)


def test_counted_statistics_are_numpys_of_the_claims_written_out():
    counted, claims = Counted(AMOUNT, COUNT), np.sort(np.repeat(AMOUNT, COUNT))
    levels, ranks = np.linspace(0, 1, 23), np.arange(-10, 10)
    assert counted[ranks].tolist() == claims[ranks].tolist()
    assert counted.quantile(levels) == pytest.approx(np.quantile(claims, levels))
    assert counted.median() == np.median(claims)
    assert (counted.mean(), counted.log().std()) == pytest.approx(
        (claims.mean(), np.log(claims).std())
    )
    assert (counted.below(300), counted.above(300)) == (7, 1)
