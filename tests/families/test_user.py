from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import integrate, special, stats

import pymc_splice as ps
from pymc_splice.families.registry import FAMILIES

CLAIMS = stats.burr12(2, 2, scale=3).rvs(200, random_state=1)
QUICK = {"draws": 100, "random_seed": 1, "progressbar": False}


@pytest.fixture(autouse=True)
def forget_families():
    known = dict(FAMILIES)
    yield
    FAMILIES.clear()
    FAMILIES.update(known)


def fisk(power=1.0):
    """The built-in log-logistic law, as a user would write it. Its powers overflow far out."""

    class Fisk(ps.Family):
        name = "fisk"
        parameters = {"beta": "shape", "scale": "scale"}  # noqa: RUF012

        def log_survival(self, x):
            return -power * np.log1p((x / self.scale) ** self.beta)

        def log_density(self, x):
            z = (x / self.scale) ** self.beta
            return np.log(power * self.beta * z / x) - (power + 1) * np.log1p(z)

    return Fisk


def test_quantiles_layers_and_the_tail_index_follow_from_two_formulas():
    law, reference = (
        ps.register_family(fisk())([0.7, 1.2, 9.0], 3.0),
        stats.fisk([0.7, 1.2, 9], 0, 3),
    )
    np.testing.assert_allclose(law.quantile(0.999), reference.ppf(0.999))
    np.testing.assert_allclose(law.tail_index, 1 / np.array([0.7, 1.2, 9]))
    np.testing.assert_allclose(np.exp(law.log_partial_mean(None, None))[1:], reference.mean()[1:])
    steep = ps.register_family(fisk(0.03))(20.0, 1e6)
    assert steep.has_infinite_mean and steep.tail_index == pytest.approx(1 / 0.6)
    wanted = integrate.quad(stats.fisk(1.2, 0, 3).sf, 10, 50)[0]
    assert ps.layer_premium(ps.register_family(fisk())(1.2, 3), 10, 40) == pytest.approx(wanted)


def test_a_light_tail_has_the_index_zero():
    @ps.register_family
    class Galton(ps.Family):
        name = "galton"
        parameters = {"mu": "log_scale", "sigma": "shape"}  # noqa: RUF012

        def log_survival(self, x):
            return special.log_ndtr((self.mu - np.log(x)) / self.sigma)

        def log_density(self, x):
            z = (np.log(x) - self.mu) / self.sigma
            return -(z**2) / 2 - np.log(x * self.sigma * np.sqrt(2 * np.pi))

    assert Galton(8, 2).tail_index == 0
    assert np.exp(Galton(8, 2).log_partial_mean(None, None)) == pytest.approx(np.exp(10))


def test_a_users_copy_of_a_family_has_its_logp_and_its_evidence_on_a_worker():
    ps.register_family(fisk())
    mine, ours = (ps.composite(CLAIMS, name, name) for name in ("fisk", "loglogistic"))
    point = ours.initial_point()
    logps = [model.compile_logp(mode="FAST_COMPILE")(point) for model in (mine, ours)]
    assert logps[0] == pytest.approx(logps[1])
    names = ["fisk", "gamma-fisk-continuous", "fisk-gpd-simple"]
    twins = [name.replace("fisk", "loglogistic") for name in names]
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        table = ps.fit_zoo(CLAIMS, names + twins, executor=executor, **QUICK).table
    np.testing.assert_allclose(*(table.loc[n, "log_evidence"] for n in (names, twins)), atol=0.15)


def test_a_file_and_a_checkpoint_know_which_law_it_was(tmp_path):
    def fitted():
        return ps.fit_zoo(CLAIMS, "fisk", cores=1, checkpoints=tmp_path / "work", **QUICK)

    ps.register_family(fisk())
    ps.save(zoo := fitted(), tmp_path / "zoo.nc")
    del FAMILIES["fisk"]
    with pytest.raises(ps.InputError, match=r"'fisk', which is not registered"):
        ps.load(tmp_path / "zoo.nc")
    ps.register_family(fisk(5.0))
    with pytest.raises(ps.InputError, match="has changed"):
        ps.load(tmp_path / "zoo.nc")
    scales = [float(each["fisk"].posterior["body_scale"].median()) for each in (zoo, fitted())]
    assert scales[1] > 2 * scales[0]
    ps.register_family(fisk())
    assert ps.load(tmp_path / "zoo.nc").table.equals(zoo.table)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "gamma"}, "built-in"),
        ({"name": "my-law"}, "letters, digits"),
        ({"parameters": {"beta": "shap", "scale": "scale"}}, "Did you mean 'shape'"),
        ({"parameters": {"start": "scale"}}, "cannot be named"),
        ({"log_density": lambda self, x: -x}, "disagree"),
        ({"log_survival": lambda self, x: 0 * x - 3}, "does not fall"),
        ({"log_survival": lambda self, x: stats.expon.logsf(x)}, "cannot be read"),
        ({"log_survival": lambda self, x: -x if x > 1 else 0}, "np.where"),
        ({"log_survival": ps.Family.log_survival}, "needs the method"),
    ],
)
def test_a_faulty_family_is_refused(changes, message):
    with pytest.raises(ps.InputError, match=message):
        ps.register_family(type("Faulty", (fisk(),), changes))
    assert "fisk" not in FAMILIES
