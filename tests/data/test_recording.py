import numpy as np
import pytest

import pymc_splice as ps
from pymc_splice.data.recording import recorded

SMOOTH = np.random.default_rng(1).lognormal(7, 1.2, 1000)
HEAPED = np.r_[SMOOTH, np.full(200, 1204.0), np.full(50, 602.0)]
ABOVE = 500 * (1 + np.random.default_rng(2).pareto(2, 1000))


def test_clean_claims_are_left_alone():
    losses = ps.Losses(SMOOTH)
    assert recorded(losses) == (losses, (), ())


def test_heaps_become_point_masses_and_the_rest_is_kept():
    stated = ps.Losses(HEAPED, name="paid", notes=["A note."], group=np.arange(1250) % 2)
    losses, assumed, _ = recorded(stated)
    assert losses.point_masses.tolist() == [602, 1204]
    assert (losses.name, losses.notes, losses.group.sum()) == ("paid", ("A note.",), 625)
    assert "250 claims equal 602; 1,204" in assumed[0] and "--recording stated" in assumed[-1]
    assert not ps.diagnose(losses).warnings
    assert recorded(stated, "stated").losses is stated


def test_a_tally_gets_the_same_treatment():
    amounts, counts = np.unique(HEAPED, return_counts=True)
    tally = recorded(ps.Losses(amounts, count=counts))
    written = recorded(ps.Losses(HEAPED))
    assert tally.losses.fingerprint == written.losses.fingerprint
    assert tally.assumed == written.assumed


def test_rounding_becomes_intervals_even_behind_a_heap():
    rounded = np.round(SMOOTH[SMOOTH > 50], -2)
    assert recorded(ps.Losses(rounded)).losses.resolution == 100
    losses = recorded(ps.Losses(np.r_[rounded, np.full(300, 1204.0)])).losses
    assert losses.resolution == 100 and 1204 in losses.point_masses


@pytest.mark.parametrize(("recorded_above", "start"), [(1000, 1000), (975, 975)])
def test_a_rounded_start_is_found_within_its_step(recorded_above, start):
    claims = recorded_above * (1 + np.random.default_rng(3).pareto(2, 20_000))
    losses = recorded(ps.Losses(50 * np.round(claims / 50))).losses
    assert (losses.resolution, losses.truncation) == (50, (start, None))


def test_an_abrupt_start_becomes_a_truncation_point():
    assert recorded(ps.Losses(ABOVE)).losses.truncation == (500, None)
    assert recorded(ps.Losses(ABOVE, truncation=(None, 1e6))).losses.truncation == (500, 1e6)


@pytest.mark.parametrize(
    "stated",
    [
        ps.Losses(ABOVE, truncation=(100, None)),
        ps.Losses(HEAPED, point_masses=[602]),
        ps.Losses(np.round(SMOOTH[SMOOTH > 50], -2), resolution=10),
    ],
)
def test_what_was_stated_wins(stated):
    assert recorded(stated).losses is stated


def test_a_heap_that_a_censored_claim_might_equal_stays_a_doubt():
    censored = (HEAPED > 700) & (HEAPED < 720)
    losses = recorded(ps.Losses(HEAPED, censored=censored)).losses
    assert losses.point_masses.tolist() == [602]
    assert "1,204 occurs" in ps.diagnose(losses).warnings[0]


def test_a_heap_at_the_top_is_still_called_a_possible_limit():
    losses, _, doubts = recorded(ps.Losses(np.minimum(SMOOTH, 5000)))
    assert losses.point_masses.tolist() == [5000] and [d.code for d in doubts] == ["capped"]


def test_point_masses_never_take_all_the_claims():
    losses = ps.Losses(np.r_[np.full(100, 13.7), np.full(100, 271.3), SMOOTH[:10]])
    assert not recorded(losses).losses.point_masses.size


def test_an_unknown_choice_is_refused():
    with pytest.raises(ps.InputError, match="stated"):
        recorded(ps.Losses(SMOOTH), "state")


def test_a_heap_may_equal_the_limit_of_censored_claims():
    amounts, censored = np.r_[HEAPED, np.full(5, 1204.0)], np.arange(1255) >= 1250
    losses = recorded(ps.Losses(amounts, censored=censored)).losses
    assert losses.point_masses.tolist() == [602, 1204]
    rest = losses.select(~losses.at_point_mass)
    assert not rest.point_masses.size and rest.claims_where(rest.censored) == 5
