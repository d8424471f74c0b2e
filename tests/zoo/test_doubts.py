import numpy as np
import pytest

import pymc_splice as ps

CLAIMS = np.random.default_rng(0).pareto(2.0, 60)


@pytest.fixture(scope="module")
def zoo(posterior, zoo_of):
    """The winner's threshold leaves seven claims in the tail. Its rival is the true law."""
    body = {"body_alpha": 2.0, "body_scale": 1.0}
    tail = {"tail_alpha": 2.0, "threshold": np.sort(CLAIMS)[-7] * 0.999}
    return zoo_of(posterior("lomax-pareto-simple", **body, **tail), posterior("lomax", -20, **body))


def codes(doubts):
    return {doubt.code for doubt in doubts}


def test_doubts_follow_the_weights(zoo):
    assert codes(zoo.doubts) == {"best_model"} and "handful" in zoo.table["warning"].iloc[0]
    for other in (zoo.weighted_by({"lomax": 1}), zoo.with_prior_weights({"*-simple": 0})):
        assert other.warnings == () and not other.table["warning"].any()
        assert "warning" not in ps.value_at_risk(other, 0.9).attrs
        assert other.weighted_by({"*-simple": 1}).warnings == zoo.warnings


def test_doubts_keep_their_codes_in_a_file_and_follow_the_weights_afterwards(zoo, tmp_path):
    zoo.save(tmp_path / "zoo.nc")
    loaded = ps.load(tmp_path / "zoo.nc")
    assert loaded.doubts == zoo.doubts
    assert codes(loaded.member("lomax-pareto-simple").doubts) == {"thin_side"}
    assert loaded.weighted_by({"lomax": 1}).warnings == ()
