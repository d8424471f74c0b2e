"""The posterior under other inflation, or without one year. The severity is not fitted again."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pymc_splice.core.ensemble import Ensemble
from pymc_splice.data.losses import Losses
from pymc_splice.experience.experience import DRAW, Experience
from pymc_splice.experience.inflation import Inflation
from pymc_splice.experience.joint import Joint
from pymc_splice.families.counts import NegativeBinomial
from pymc_splice.families.recorded import claim_log_likelihood
from pymc_splice.models.tail.ladder import Ladder
from pymc_splice.risk.book import Book

_CHANGES = (-0.02, -0.01, 0.01, 0.02)
_BINS = 12


def under_other_inflation(experience: Experience) -> dict[float, Experience]:
    """By the change in the yearly rate. An index moves as if it had grown that much faster."""
    basis = experience.basis.by_age(experience.centre)
    rate = float(experience.draws["inflation"].mean())
    moved = {}
    for change in _CHANGES:
        other = Inflation(rate + change, "")
        joint = Joint(experience.severity.ensemble, basis, experience.centre, other)
        draws, _, _ = joint.sample(experience.settings["trend"], np.random.default_rng(0))
        moved[change] = replace(experience, draws=draws)
    return moved


def log_likelihood_by_year(experience: Experience, draws: Ensemble) -> np.ndarray:
    """Of each year's count and claims (a row), under some of the experience's draws."""
    rows = draws.column(DRAW)
    expected = experience.draws["expected_claims"].to_numpy()[rows]
    counts = NegativeBinomial(expected, Book(draws, None).alpha[:, None])
    log_likelihood = counts.log_mass(experience.basis.record.count).T

    binned, place = _binned(experience)
    fit, names, own_rows = experience.tail_origins(draws)
    tails = fit.ensemble.picked(names, own_rows, **{DRAW: np.arange(len(rows))})
    parts = [claim_log_likelihood(batch.law, binned, batch_ndim=1) for batch in tails.equal()]
    sizes = pd.DataFrame(np.nan_to_num(np.hstack(parts), neginf=0).T, tails.column(DRAW))
    if isinstance(fit, Ladder):
        # The likelihood does not decide the cutoffs' weights, so it must not move them.
        sizes -= sizes.groupby(tails.column("threshold")).transform("mean")
    np.add.at(log_likelihood, place, binned.count[:, None] * sizes.sort_index().to_numpy().T)
    return log_likelihood


def change_without(figure: np.ndarray, log_likelihood: np.ndarray) -> np.ndarray:
    """The factor on a figure's posterior mean without each row's data, to first order.

    That is much steadier than dividing the likelihood out of so few draws.
    """
    is_finite = np.isfinite(figure)
    figure, rows = figure[is_finite], log_likelihood[:, is_finite]
    if not figure.any():
        return np.ones(len(rows))
    return np.exp(rows.mean(axis=1) - rows @ figure / figure.sum())


def _binned(experience: Experience) -> tuple[Losses, np.ndarray]:
    """The claims in bands, since a threshold that passes a claim makes its density jump."""
    losses = experience.losses
    edges = np.geomspace(losses.typical.min(), losses.typical.max(), _BINS)
    edges = np.concatenate([[0], np.sqrt(edges[1:] * edges[:-1]), [edges[-1] ** 2 / edges[-2]]])
    band = np.searchsorted(edges, losses.typical)
    rows = {
        "place": experience.basis.place,
        "lower": np.where(losses.censored, losses.lower, edges[band - 1]),
        "upper": np.where(losses.censored, np.inf, edges[band]),
        "low": losses.truncation_low,
    }
    tally = pd.Series(losses.count).groupby(list(rows.values())).sum()
    place, lower, upper, low = (tally.index.get_level_values(at).to_numpy() for at in range(4))
    truncation = (low, losses.support[1])
    return Losses(lower, upper=upper, count=tally, truncation=truncation), place
