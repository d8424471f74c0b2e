import numpy as np
import pytest

from pymc_splice.families.capped import Capped
from pymc_splice.families.rescaled import Rescaled
from pymc_splice.families.stacked import stacked
from pymc_splice.families.structure import Structure

NAMES = [
    "gamma-pareto-discontinuous",
    "weibull",
    "lomax-gpd-continuous",
    "weibull-gpd-discontinuous",
    "gamma-burr-continuous",
    "lognormal-pareto-smooth",
    "weibull",
]
X = np.array([[0.7], [2.0], [5.0], [80.0]])
FIGURES = {
    "density": lambda law: law.log_density(X),
    "survival": lambda law: law.log_survival(X),
    "interval": lambda law: law.log_probability(X, 2 * X),
    "partial mean": lambda law: law.log_partial_mean(X, 3 * X),
    "quantile": lambda law: law.quantile(np.array([[0.05], [0.6], [0.999]])),
    "infinite mean": lambda law: law.has_infinite_mean,
}
WRAPPERS = [lambda law: law, lambda law: Capped(Rescaled(law, 1.2), 100.0)]


@pytest.mark.parametrize("wrap", WRAPPERS)
@pytest.mark.parametrize("figure", FIGURES.values(), ids=FIGURES)
def test_merged_models_give_each_draw_its_own_figure(figure, wrap):
    rng, laws, sizes = np.random.default_rng(0), [], [3, 1, 4, 2, 5, 2, 2]
    for structure, size in zip(map(Structure.named, NAMES), sizes, strict=True):
        values = {name: rng.uniform(0.6, 2, size) for name in structure.variables}
        values |= {"weight": rng.random(size), "threshold": rng.uniform(1, 6, size)}
        laws.append(wrap(structure.law(values, (0.5, None))))
    each = [figure(law) * np.ones(size) for law, size in zip(laws, sizes, strict=True)]
    np.testing.assert_allclose(figure(stacked(laws, sizes)), np.hstack(each), rtol=1e-9)
