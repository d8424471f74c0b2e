"""What a fit says about clusters, in forms that the labels of components cannot change."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pymc_splice.compat import Fit
from pymc_splice.core.fitted import DRAW_DIMS, Fitted
from pymc_splice.doubts import warn
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.models.groups.blueprint import HierarchicalBlueprint
from pymc_splice.models.groups.cluster_prior import log_occupied_prior, log_partition_prior
from pymc_splice.models.groups.exceedances import Label
from pymc_splice.models.groups.priors import PARAMETERS
from pymc_splice.progress import tracked
from pymc_splice.samplers.effort import RandomSeed, check_effort, seed_from

# Up to this many groups (877 partitions), those that no draw visited are listed too.
_MOST_ENUMERATED = 7
_LEADING = 5


def cluster_partitions(fit: Fit | Fitted, parameter: str = "xi") -> pd.DataFrame:
    """The posterior and prior probability of each way to split the groups into clusters.

    Parameters
    ----------
    fit
        Of ``hierarchical_gpd(pooling="mixture")``, or of a model with a `clustered_normal`.
    parameter
        "mu", "psi" (or "log_psi") or "xi", or the name of the clustered vector.

    Returns
    -------
    pandas.DataFrame
        Most probable first: ``partition`` (a tuple of clusters, each a tuple of labels),
        ``probability``, ``prior_probability`` and the number of ``clusters``. Beyond seven groups
        it lists only the partitions that were visited.
    """
    allocation, _, labels = _allocations(fit, parameter)
    # Name each cluster by its first member.
    leaders = np.array([(allocation == own[:, None]).argmax(axis=1) for own in allocation.T]).T
    visited, visits = np.unique(leaders, axis=0, return_counts=True)
    shares = dict(zip(map(tuple, visited.tolist()), visits / len(leaders), strict=True))
    if len(labels) <= _MOST_ENUMERATED:
        shares = dict.fromkeys(_every_partition(len(labels)), 0.0) | shares
    rows = []
    for pattern, share in shares.items():
        blocks: dict[int, list[Label]] = {}
        for leader, label in zip(pattern, labels, strict=True):
            blocks.setdefault(leader, []).append(label)
        prior = np.exp(log_partition_prior([len(block) for block in blocks.values()]))
        rows.append((tuple(map(tuple, blocks.values())), share, prior, len(blocks)))
    table = pd.DataFrame(
        rows, columns=["partition", "probability", "prior_probability", "clusters"]
    )
    order = ["probability", "prior_probability"]
    return table.sort_values(order, ascending=False, ignore_index=True)


def cluster_counts(fit: Fit | Fitted, parameter: str = "xi") -> pd.DataFrame:
    """The probability of each number of components, and of components that have a member.

    Parameters
    ----------
    fit, parameter
        As for `cluster_partitions`.

    Returns
    -------
    pandas.DataFrame
        By ``number``: ``components`` and ``occupied``, and the prior probability of each.
    """
    allocation, k, labels = _allocations(fit, parameter)
    size = len(labels)
    occupied = 1 + np.count_nonzero(np.diff(np.sort(allocation, axis=1), axis=1), axis=1)
    numbers = pd.RangeIndex(1, size + 1, name="number")
    columns = {
        "components": np.bincount(k - 1, minlength=size) / len(k),
        "occupied": np.bincount(occupied - 1, minlength=size) / len(k),
        "prior_components": 1 / size,
        "prior_occupied": np.exp([log_occupied_prior(number, size) for number in numbers]),
    }
    return pd.DataFrame(columns, index=numbers)


def co_clustering(fit: Fit | Fitted, parameter: str = "xi") -> pd.DataFrame:
    """For each pair of groups, the posterior probability that they are in one cluster.

    Parameters
    ----------
    fit, parameter
        As for `cluster_partitions`.

    Returns
    -------
    pandas.DataFrame
        A row and a column for each group.
    """
    allocation, _, labels = _allocations(fit, parameter)
    shares = [(allocation == own[:, None]).mean(axis=0) for own in allocation.T]
    return pd.DataFrame(shares, index=pd.Index(labels, name="group"), columns=labels)


def delta_sensitivity(
    fit: Fit | Fitted,
    quantiles: Sequence[float] = (0.25, 0.5, 0.75),
    *,
    draws: int = 1000,
    random_seed: RandomSeed = None,
) -> pd.DataFrame:
    """Refit the mixture with Delta at each quantile of the separate estimates' distances.

    Parameters
    ----------
    fit
        Of `hierarchical_gpd`.
    quantiles
        Each between 0 and 1, as for its ``delta_quantile``.
    draws, random_seed
        For each refit, as for `sample`.

    Returns
    -------
    pandas.DataFrame
        For each ``parameter`` and ``quantile``: its ``delta``, the ``mean_clusters``, the refit's
        ``warning``, and the ``probability`` of every ``partition`` that is among the five most
        probable at any quantile.
    """
    fitted, blueprint = hierarchical_fit(fit)
    check_effort(draws, chains := 4)
    if np.ndim(quantiles) != 1 or not len(quantiles):
        raise InputError(f"quantiles must be a list such as [0.25, 0.75], not {quantiles!r}.")
    others = {q: HierarchicalBlueprint.of(blueprint.data, delta_quantile=q) for q in quantiles}
    rng, refits = np.random.default_rng(seed_from(random_seed)), {}
    for quantile, other in tracked(sorted(others.items()), "Refitting at each Delta"):
        if (other.pooling, other.priors) == (blueprint.pooling, blueprint.priors):
            refits[quantile] = fitted
            continue
        refits[quantile] = other.sample(draws=draws, chains=chains, rng=rng, particles=0)
        if warning := refits[quantile].warning:
            warn(f"At the quantile {quantile:g}: {warning}")
    rows = []
    for name in PARAMETERS:
        tables = {quantile: cluster_partitions(refit, name) for quantile, refit in refits.items()}
        leading = dict.fromkeys(p for t in tables.values() for p in t["partition"][:_LEADING])
        for quantile, table in tables.items():
            shares = dict(zip(table["partition"], table["probability"], strict=True))
            rows += [
                {
                    "parameter": name,
                    "quantile": quantile,
                    "delta": others[quantile].priors[name].delta,
                    "partition": partition,
                    "probability": shares.get(partition, 0.0),
                    "mean_clusters": table["probability"] @ table["clusters"],
                    "warning": refits[quantile].warning,
                }
                for partition in leading
            ]
    return pd.DataFrame(rows)


def hierarchical_fit(fit: Fit | Fitted) -> tuple[Fitted, HierarchicalBlueprint]:
    """A fit of `hierarchical_gpd` as plain arrays, and its blueprint."""
    fitted = Fitted.of(fit)
    if not isinstance(fitted.blueprint, HierarchicalBlueprint):
        raise InputError(
            f"This is a fit of {fitted.blueprint.name}, which has no groups. "
            "Pass a fit of ps.hierarchical_gpd."
        )
    return fitted, fitted.blueprint


def partition_text(partition: Sequence[Sequence[Label]]) -> str:
    """Such as "{fire + flood} {storm}". Labels may hold commas."""
    return " ".join("{" + " + ".join(map(str, block)) + "}" for block in partition)


def _allocations(fit: Fit | Fitted, parameter: str) -> tuple[np.ndarray, np.ndarray, list[Label]]:
    """The allocations as (draw, group), the numbers of components, and the groups' labels."""
    variables = Fitted.of(fit, allow_own_model=True).values  # It warns if they have not mixed.
    known = [name.removesuffix("_allocation") for name in variables if name.endswith("_allocation")]
    if not known:
        raise InputError(
            'This fit has no clusters. They need ps.hierarchical_gpd with pooling="mixture", or '
            "ps.clustered_normal."
        )
    name = "log_psi" if parameter == "psi" and "psi" not in known else parameter
    if name not in known:
        raise unknown_name("parameter", parameter, known)
    if isinstance(fit, Fitted):
        labels = list(fit.blueprint.coords["group"])
    else:
        draws = fit["posterior"][f"{name}_allocation"]
        labels = draws[next(d for d in draws.dims if d not in DRAW_DIMS)].to_numpy().tolist()
    k = np.ravel(variables[f"{name}_k"]).astype(int)
    return variables[f"{name}_allocation"].reshape(-1, len(labels)), k, labels


def _every_partition(size: int, start: tuple[int, ...] = (0,)) -> Iterator[tuple[int, ...]]:
    """Each partition, as the position of the first member of every entry's cluster."""
    if len(start) == size:
        yield start
        return
    for leader in (*sorted(set(start)), len(start)):
        yield from _every_partition(size, (*start, leader))
