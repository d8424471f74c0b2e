import numpy as np
import pytest
import xarray as xr

from pymc_splice import FitWarning, InputError
from pymc_splice.compat import make_fit
from pymc_splice.models.groups.clusters import cluster_counts, cluster_partitions, co_clustering

pytestmark = pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")


@pytest.fixture(scope="module")
def fit():
    """The first three draws are one partition under different labels."""
    allocation = [[[0, 0, 1], [1, 1, 0], [2, 2, 0], [1, 1, 1]]]
    posterior = xr.Dataset(
        {
            "log_psi_allocation": (("chain", "draw", "group"), allocation),
            "log_psi_k": (("chain", "draw"), [[2, 2, 3, 3]]),
        },
        coords={"group": ["fire", "flood", "storm"]},
    )
    return make_fit({"posterior": posterior})


def test_partitions_ignore_the_labels_of_components(fit):
    table = cluster_partitions(fit, "psi")
    assert table["partition"][0] == (("fire", "flood"), ("storm",))
    assert table["probability"].tolist() == [0.75, 0.25, 0, 0, 0]
    assert table["prior_probability"].sum() == pytest.approx(1)


def test_counts_tell_empty_components_from_occupied_ones(fit):
    counts = cluster_counts(fit, "psi")
    assert counts["components"].tolist() == [0, 0.5, 0.5]
    assert counts["occupied"].tolist() == [0.25, 0.75, 0]
    by_number = cluster_partitions(fit, "psi").groupby("clusters")["prior_probability"].sum()
    np.testing.assert_allclose(counts["prior_occupied"], by_number)


def test_co_clustering_is_the_share_of_draws_together(fit):
    assert co_clustering(fit, "psi").loc["fire"].to_dict() == {"fire": 1, "flood": 1, "storm": 0.25}


def test_a_parameter_or_fit_without_clusters_is_refused(fit):
    with pytest.raises(InputError, match="Choose from: log_psi"):
        cluster_partitions(fit, "xi")
    with pytest.raises(InputError, match="no clusters"):
        cluster_partitions(make_fit({"posterior": xr.Dataset({"xi": (("chain", "draw"), [[1]])})}))


@pytest.mark.parametrize("figure", [cluster_partitions, cluster_counts, co_clustering])
def test_a_probability_of_clusters_checks_the_chains(figure):
    k = np.repeat([[1], [2]], 200, axis=1)
    posterior = xr.Dataset(
        {
            "xi_allocation": (("chain", "draw", "group"), np.stack([0 * k, k - 1], axis=-1)),
            "xi_k": (("chain", "draw"), k),
        }
    )
    with pytest.warns(FitWarning, match="R-hat"):
        figure(make_fit({"posterior": posterior}))
