import numpy as np
import pytest

from pymc_splice.data.diagnosis import diagnose
from pymc_splice.data.examples import load_example
from pymc_splice.data.losses import Losses
from pymc_splice.data.reading.claims import read_losses

TARIFFS = [1204, 1128.12, 1172, 1128, 602]
LAWS = {
    "lognormal": lambda rng, n: rng.lognormal(8, 1.5, n),
    "narrow": lambda rng, n: rng.gamma(50, 100, n),
    "weibull": lambda rng, n: 5000 * rng.weibull(0.7, n),
    "lomax": lambda rng, n: 5000 * rng.pareto(1.2, n),
    "inverse_gamma": lambda rng, n: 5000 / rng.gamma(1.5, size=n),
    "inverse_weibull": lambda rng, n: 5000 / rng.weibull(1.2, n),
}


def claims(count=2000):
    return LAWS["lognormal"](np.random.default_rng(1), count)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("count", [1, 2, 10, 40, 300, 5000, 200_000])
def test_clean_samples_give_no_warning_even_in_cents(law, count):
    rng = np.random.default_rng(count)
    for _ in range(10 if count < 10_000 else 1):
        amount = LAWS[law](rng, count)
        assert diagnose(amount).warnings == ()
        assert diagnose(np.ceil(amount * 100) / 100).warnings == ()


def test_a_few_incidental_ties_give_no_warning():
    amount = claims(200)
    assert diagnose(np.r_[amount, amount[:8], amount[:2]]).warnings == ()


@pytest.mark.parametrize("step", [0.05, 1, 100, 250, 1000])
@pytest.mark.parametrize("count", [300, 50_000])
def test_coarse_rounding_is_named_until_it_is_declared(step, count):
    amount = np.ceil(claims(count) / 500) * step
    found = diagnose(amount)
    assert (found.rounding, found.heaps, len(found.warnings)) == (step, (), 1)
    assert f"--resolution {step:g} " in found.warnings[0]
    assert diagnose(Losses(amount, resolution=step)).warnings == ()


def test_a_tariff_is_named_until_it_has_a_point_mass():
    amount = np.r_[claims().round(2), [1204.5] * 100]
    found = diagnose(amount)
    assert [(heap.amount, heap.count) for heap in found.heaps] == [(1204.5, 100)]
    assert "--point-mass 1204.5 " in found.warnings[0] and "--limit" in found.warnings[0]
    assert diagnose(Losses(amount, resolution=0.01)).warnings == found.warnings
    assert diagnose(Losses(amount, point_masses=[1204.5])).warnings == ()


def test_a_heap_at_the_top_is_called_a_limit_until_it_is_censored():
    amount = np.minimum(claims(), 50_000)
    assert "policy limit" in diagnose(amount).warnings[0]
    assert diagnose(Losses(amount, censored=amount == 50_000)).warnings == ()


def test_claims_that_are_all_equal_are_a_heap():
    assert diagnose([500.0] * 30).heaps[0].share == 1


@pytest.mark.parametrize("cut", [1000, 2500, 20_000])
def test_a_cut_off_is_named_until_it_is_declared(cut):
    amount = claims(20_000)
    amount = amount[amount > cut][:1000]
    assert diagnose(amount).threshold == cut
    assert diagnose(Losses(amount, truncation=(cut, None))).warnings == ()


@pytest.mark.parametrize(
    ("name", "finding", "remedy"),
    [
        ("french-motor", "1,204 occurs 4,792 times", {"point_masses": TARIFFS}),
        ("liability-limits", "heap at round figures", {"resolution": 500}),
        ("secura", "--truncation-low 1200000 ", {"truncation": (1_200_000, None)}),
    ],
)  # fmt: skip
def test_public_files_are_warned_of_until_the_remedy_is_given(shared_file, name, finding, remedy):
    path = shared_file(f"data/{name}.csv")
    assert finding in diagnose(read_losses(path)).warnings[0]
    assert diagnose(read_losses(path, **remedy)).warnings == ()


def test_the_danish_claims_warn_only_without_their_truncation():
    losses = load_example("danish")
    assert diagnose(losses).warnings == ()
    assert diagnose(losses.amount).threshold == 1


@pytest.mark.parametrize(("count", "step"), [(1000, 5), (1000, 10), (10_000, 1)])
def test_a_cut_off_is_found_when_the_claims_were_rounded_after_it(count, step):
    samples = 150 * (1 + np.random.default_rng(0).pareto(1.6, (20, count)))
    found = [diagnose(step * np.round(claims / step)).threshold for claims in samples]
    assert found.count(150) >= 16 and set(found) <= {150, None}
