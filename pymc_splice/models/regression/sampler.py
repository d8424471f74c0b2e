"""Run the chains for as long as they need, and name what they found."""

from dataclasses import replace

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from pymc_splice.core.convergence import r_hat_and_ess
from pymc_splice.core.fitted import Fitted
from pymc_splice.doubts import Doubt
from pymc_splice.models.regression.blueprint import RegressionBlueprint, continuous_rows, score_of
from pymc_splice.models.regression.chains import Chains, ChainState
from pymc_splice.models.regression.law import SHARE
from pymc_splice.models.regression.layout import GROUP_SD, PART_SD, PARTS
from pymc_splice.models.regression.likelihood import Likelihood
from pymc_splice.progress import progress
from pymc_splice.samplers.point_masses import sample_point_masses

# The effective sample size to reach, or a quarter of the draws if that is less.
_ENOUGH = 420
_LONGEST_SPACING = 16
# Shorter chains are a quick look: they are not lengthened, and their R-hat is mostly noise.
_JUDGED_DRAWS = 200
_LARGEST_R_HAT = 1.05
# A run is not doubled beyond so many evaluations of one row's likelihood; or, while it has
# a quarter of the effective size that it wants, beyond the second number.
_MOST_WORK, _MOST_POLISH = 2e9, 8e8


# The matrices are small, so further threads would only spin.
@threadpool_limits.wrap(limits=1)
def sample_blueprint(
    blueprint: RegressionBlueprint,
    draws: int,
    chains: int,
    rng: np.random.Generator,
    *,
    progressbar: bool = True,
) -> Fitted:
    layout, losses = blueprint.layout, blueprint.losses
    with progress("Preparing the sampler", show=progressbar):
        likelihood = Likelihood(layout, continuous_rows(losses, layout.design, blueprint.features))
        point, log_spread = map(np.array, blueprint.start)
        runner = Chains.start(likelihood, point, log_spread, chains, rng)
    wanted, spacing = min(_ENOUGH, chains * draws / 4), 1
    state, rate = runner.run(draws, spacing, progressbar=progressbar)
    ess, r_hat = _mixing(values := named_draws(blueprint, state))
    while ess < wanted and spacing < _LONGEST_SPACING and draws >= _JUDGED_DRAWS:
        is_poor = ess < wanted / 4
        if 2 * spacing * draws * runner.work > (_MOST_WORK if is_poor else _MOST_POLISH):
            break
        if is_poor and runner.is_exact and not runner.angle:
            runner.warm_up(leaping=True)
        # Twice as long a run, of which every other draw is kept.
        more, rate = runner.run(draws, spacing, progressbar=progressbar)
        state = ChainState(*(np.hstack(pair)[:, 1::2] for pair in zip(state, more, strict=True)))
        spacing, (ess, r_hat) = 2 * spacing, _mixing(values := named_draws(blueprint, state))

    if losses.point_masses.size:
        values["point_mass"] = sample_point_masses(losses, (chains, draws), rng)[0]
    doubts = []
    if ess < wanted / 4 or (draws >= _JUDGED_DRAWS and r_hat > _LARGEST_R_HAT):
        text = (
            f"The chains have not mixed: the effective sample size falls to {ess:.0f}, and R-hat "
            f"rises to {r_hat:.2f}. Use more draws or fewer terms, or run pm.sample on the model."
        )
        doubts.append(Doubt.of_fit("not_mixed", text))
    notes = {
        "method": "exact" if runner.is_exact else "normal approximation",
        "approximation_error": runner.error_sd,
        "spacing": spacing,
        "ess": ess,
        "r_hat": r_hat,
    }
    fitted = Fitted(blueprint, values, {"accept_rate": rate}, doubts, notes)
    return replace(fitted, doubts=[*blueprint.doubts(fitted), *doubts])


def named_draws(blueprint: RegressionBlueprint, state: ChainState) -> dict[str, np.ndarray]:
    """The variables of the PyMC model."""
    layout, values = blueprint.layout, {}
    for index, (name, role) in enumerate(layout.splice.roles.items()):
        free = state.point[..., index]
        values[name] = np.exp(free) if role.positive else free
    values[SHARE] = special.expit(state.point[..., layout.edges[0] - 1])
    values |= blueprint.derived(values)
    if not layout.groups:
        return values
    spread, scores = layout.spread(state.log_spread), {}
    for part in layout.parts:
        columns, places = layout.place(part)
        standard = state.point[..., places]
        values[PARTS[part].variable] = standard / layout.design.unit[columns]
        scores[score_of(part)] = standard / spread[..., layout.group_of[places - layout.edges[0]]]
    scores["group_score"] = (state.log_spread - state.typical[..., layout.part_of]) / GROUP_SD
    scores["part_score"] = (state.typical - layout.part_centre) / PART_SD
    return values | {"spread": spread} | scores


def _mixing(values: dict[str, np.ndarray]) -> tuple[float, float]:
    """The least effective sample size and the largest R-hat."""
    columns = np.dstack(list(values.values()))
    r_hat, ess = r_hat_and_ess(columns[..., np.ptp(columns, axis=(0, 1)) > 0])
    return float(ess.min()), float(r_hat.max())
