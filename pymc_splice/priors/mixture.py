"""A prior that holds several opinions of one positive number."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.errors import InputError, positive_number
from pymc_splice.families.family import Family
from pymc_splice.families.heavy import InverseGammaLaw
from pymc_splice.families.light import GammaLaw
from pymc_splice.families.ops import Array, quietly
from pymc_splice.priors import elicitation
from pymc_splice.priors.prior import Prior

_FAMILIES: dict[str, type[Family]] = {"inverse_gamma": InverseGammaLaw, "gamma": GammaLaw}
Quantiles = Mapping[float, float]


@dataclass(frozen=True, init=False)
class MixturePrior(Prior):
    """A weighted mixture of inverse-gamma or gamma laws, such as one for each expert.

    It is the prior of `exponential_pareto` and `inverse_gamma_pareto`, and serves for any
    positive variable in another factory's ``priors=``.

    Parameters
    ----------
    family
        "inverse_gamma" or "gamma", or a list with one of these for each component.
    shapes, scales
        One number a component. A gamma has the mean ``shape * scale``, and an inverse gamma
        ``scale / (shape - 1)``.
    weights
        Positive, with a sum of one. Equal by default.

    Examples
    --------
    >>> ps.MixturePrior("gamma", shapes=[2, 8], scales=[2.5, 1.0], weights=[0.7, 0.3]).mean
    5.9
    """

    kind = "mixture"
    family: tuple[str, ...]
    shapes: tuple[float, ...]
    scales: tuple[float, ...]
    weights: tuple[float, ...]

    def __init__(
        self,
        family: str | Sequence[str],
        shapes: ArrayLike,
        scales: ArrayLike,
        weights: ArrayLike | None = None,
    ) -> None:
        count = len(shapes := _positive("shapes", shapes))
        checked = {
            "family": _family_names(family, count),
            "shapes": shapes.tolist(),
            "scales": _positive("scales", scales, count).tolist(),
            "weights": _weights(weights, count).tolist(),
        }
        for name, values in checked.items():
            object.__setattr__(self, name, tuple(values))

    @classmethod
    def from_mean(
        cls,
        family: str,
        mean: float,
        *,
        shapes: ArrayLike | None = None,
        scales: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> Self:
        """The mixture with this mean and the least variance, as Deng and Aminzadeh elicit it.

        Parameters
        ----------
        family
            "inverse_gamma" or "gamma".
        mean
            The mean of the whole mixture.
        shapes, scales
            Give one of the two, with a number for each expert. The other is solved for.
        weights
            Equal by default.
        """
        inverse = _family_named(family) is InverseGammaLaw
        mean = positive_number("mean", mean)
        if (shapes is None) == (scales is None):
            raise InputError("Give either shapes= or scales=: the mean decides the other.")
        given = _positive("scales", scales) if shapes is None else _positive("shapes", shapes)
        solve = elicitation.shapes_for_mean if shapes is None else elicitation.scales_for_mean
        solved = solve(mean, given, _weights(weights, len(given)), inverse=inverse)
        shapes, scales = (solved, given) if shapes is None else (given, solved)
        return cls(family, shapes, scales, weights)

    @classmethod
    def from_quantiles(
        cls,
        family: str | Sequence[str],
        quantiles: Quantiles | Sequence[Quantiles],
        *,
        weights: ArrayLike | None = None,
    ) -> Self:
        """One component for each expert, matched to that expert's quantiles.

        Parameters
        ----------
        family
            "inverse_gamma" or "gamma", or a list with one of these for each expert.
        quantiles
            For each expert, a dict from probability to value, such as ``{0.05: 2, 0.95: 10}``.
            Two quantiles are met exactly. More are met by least squares in logs, with a
            `FitWarning` if one is missed by over 10%.
        weights
            Equal by default.
        """
        is_list = isinstance(quantiles, list | tuple) and quantiles
        experts: Any = quantiles if is_list else [quantiles]
        shapes, scales = [], []
        for name, expert in zip(_family_names(family, len(experts)), experts, strict=True):
            shape, scale = elicitation.match_quantiles(_FAMILIES[name], expert)
            shapes.append(shape)
            scales.append(scale)
        return cls(family, shapes, scales, weights)

    @property
    def mean(self) -> float:
        """Infinite if an inverse-gamma component has a shape of 1 or less."""
        means = [
            a * b if name == "gamma" else b / (a - 1) if a > 1 else math.inf
            for name, a, b in self._rows
        ]
        return math.fsum(np.multiply(self.weights, means))

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def centre(self) -> float:
        return self._centres[int(np.argmax(self.weights))]

    @quietly
    def log_density(self, value: ArrayLike) -> np.ndarray:
        """The log density at each value."""
        pairs = zip(self.weights, self._laws, strict=True)
        return np.logaddexp.reduce([math.log(w) + law.log_density(value) for w, law in pairs])

    def dist(self) -> Array:
        """A fresh unnamed PyMC distribution."""
        import pymc as pm

        parts = [
            pm.Gamma.dist(np.float64(a), np.float64(1 / b))
            if name == "gamma"
            else pm.InverseGamma.dist(np.float64(a), np.float64(b))
            for name, a, b in self._rows
        ]
        return pm.Mixture.dist(np.array(self.weights), parts) if len(parts) > 1 else parts[0]

    def __str__(self) -> str:
        parts = [
            f"{name.title().replace('_', '')}({a:.4g}, scale {b:.4g})" for name, a, b in self._rows
        ]
        if len(parts) == 1:
            return parts[0]
        return " + ".join(f"{w:.3g} {part}" for w, part in zip(self.weights, parts, strict=True))

    @property
    def _rows(self) -> list[tuple[str, float, float]]:
        return list(zip(self.family, self.shapes, self.scales, strict=True))

    @cached_property
    def _laws(self) -> list[Family]:
        return [_FAMILIES[name](a, b) for name, a, b in self._rows]

    @property
    def _centres(self) -> list[float]:
        """Each component's mode on the log scale, which exists for every shape."""
        return [a * b if name == "gamma" else b / a for name, a, b in self._rows]


def components_of(prior: MixturePrior) -> list[Family]:
    """Each component as a law."""
    return prior._laws


def centres_of(prior: MixturePrior) -> np.ndarray:
    """A typical value of each component."""
    return np.array(prior._centres)


def _family_named(name: object) -> type[Family]:
    if not isinstance(name, str) or name not in _FAMILIES:
        raise InputError(f'family must be "inverse_gamma" or "gamma", not {name!r}.')
    return _FAMILIES[name]


def _family_names(family: str | Sequence[str], count: int) -> list[str]:
    given = family if isinstance(family, list | tuple) else [family] * count
    _check_count("family", len(given), count)
    return [_family_named(name).name for name in given]


def _positive(name: str, values: ArrayLike | None, count: int | None = None) -> np.ndarray:
    given = np.atleast_1d(np.asarray(values, dtype=object))
    if not given.size:
        raise InputError(f"{name} is empty. Give one number for each component.")
    _check_count(name, len(given), count or len(given))
    return np.array([positive_number(f"Each of the {name}", value) for value in given])


def _check_count(name: str, found: int, count: int) -> None:
    if found != count:
        raise InputError(f"{name} has {found} values for {count} components. Give one for each.")


def _weights(weights: ArrayLike | None, count: int) -> np.ndarray:
    if weights is None:
        return np.full(count, 1 / count)
    given = _positive("weights", weights, count)
    if abs((total := given.sum()) - 1) > 1e-6:
        raise InputError(
            f"The weights {given.tolist()} sum to {total:.7g}, but must sum to one. "
            "Divide them by their sum, or leave them out for equal weights."
        )
    # Weights that are already right keep every digit, so that a saved prior loads as it was.
    return given if abs(total - 1) < 1e-14 else given / total
