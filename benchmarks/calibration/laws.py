"""The zoo's laws, built again from SciPy's so that they share no formula with the package."""

import numpy as np
from scipy import special, stats

# For each family: its parameters, SciPy's law, and the extreme value index. t is the threshold.
FAMILIES = {
    "exponential": (["rate"], lambda t, rate: stats.expon(scale=1 / rate), None),
    "gamma": (["shape", "scale"], lambda t, k, s: stats.gamma(k, scale=s), None),
    "weibull": (["shape", "scale"], lambda t, k, s: stats.weibull_min(k, scale=s), None),
    "lognormal": (["mu", "sigma"], lambda t, mu, s: stats.lognorm(s, scale=np.exp(mu)), None),
    "inverse_gaussian": (["mean", "shape"], lambda t, m, k: stats.invgauss(m / k, scale=k), None),
    "inverse_gamma": (["shape", "scale"], lambda t, k, s: stats.invgamma(k, scale=s), ["shape"]),
    "inverse_weibull": (
        ["shape", "scale"],
        lambda t, k, s: stats.invweibull(k, scale=s),
        ["shape"],
    ),
    "lomax": (["alpha", "scale"], lambda t, a, s: stats.lomax(a, scale=s), ["alpha"]),
    "loglogistic": (["beta", "scale"], lambda t, b, s: stats.burr12(b, 1, scale=s), ["beta"]),
    "burr": (
        ["alpha", "beta", "scale"],
        lambda t, a, b, s: stats.burr12(b, a, scale=s),
        ["alpha", "beta"],
    ),
    "pareto": (["alpha"], lambda t, a: stats.pareto(a, scale=t), ["alpha"]),
    "gpd": (["xi", "scale"], lambda t, xi, s: stats.genpareto(xi, t, s), None),
}
# The body's parameter that a smooth join solves, from x f'(x) / f(x) = -(alpha + 1) at t.
_SOLVED = {
    "gamma": ("scale", lambda t, alpha, shape: t / (shape + alpha)),
    "weibull": ("scale", lambda t, alpha, shape: t * (shape / (shape + alpha)) ** (1 / shape)),
    "lognormal": ("mu", lambda t, alpha, sigma: np.log(t) - alpha * sigma**2),
}


def variables(model):
    """The free parameters of a model's families."""
    body, tail, join = model.split("-") if "-" in model else (model, None, None)
    solved = _SOLVED[body][0] if join == "smooth" else None
    names = [f"body_{name}" for name in FAMILIES[body][0] if name != solved]
    return names + ([f"tail_{name}" for name in FAMILIES[tail][0]] if tail else [])


def family_law(family, side, values):
    names, law, _ = FAMILIES[family]
    return law(values.get("threshold"), *(values[f"{side}_{name}"] for name in names))


def tail_index(family, side, values):
    """The extreme value index, or None if the tail is light and it is always zero."""
    if family == "gpd":
        return values[f"{side}_xi"]
    powers = FAMILIES[family][2]
    return 1 / np.prod([values[f"{side}_{name}"] for name in powers], axis=0) if powers else None


def model_law(model, values, low=0.0):
    """The law of a model of the zoo, by its name. Only a composite can be truncated at `low`."""
    if "-" not in model:
        return family_law(model, "body", values)
    body, tail, join = model.split("-")
    threshold = values["threshold"]
    if join == "smooth":
        solved, solve = _SOLVED[body]
        given = values[variables(model)[0]]
        values = {**values, f"body_{solved}": solve(threshold, values["tail_alpha"], given)}
    sides = family_law(body, "body", values), family_law(tail, "tail", values)
    return Splice(*sides, threshold, join, values.get("weight"), low)


class Splice:
    """A density that is a multiple of the body's from `low` to the threshold, then the tail's."""

    def __init__(self, body, tail, threshold, join, weight=None, low=0.0):
        self.body, self.tail, self.threshold = body, tail, threshold
        self.unseen = body.cdf(low)
        log_below, log_above = np.log(body.cdf(threshold) - self.unseen), tail.logsf(threshold)
        if join == "discontinuous":
            log_odds = special.logit(weight)
        elif join == "simple":
            log_odds = log_below - body.logsf(threshold)
        else:
            log_odds = tail.logpdf(threshold) - log_above - body.logpdf(threshold) + log_below
        self.weight = special.expit(log_odds)
        self.log_body_factor = special.log_expit(log_odds) - log_below
        self.log_tail_factor = special.log_expit(-log_odds) - log_above

    def logpdf(self, x):
        below = self.log_body_factor + self.body.logpdf(x)
        return np.where(x < self.threshold, below, self.log_tail_factor + self.tail.logpdf(x))

    def sf(self, x):
        below = 1 - np.exp(self.log_body_factor) * (self.body.cdf(x) - self.unseen)
        above = np.exp(self.log_tail_factor + self.tail.logsf(x))
        return np.where(x < self.threshold, below, above)

    def ppf(self, p):
        below = self.body.ppf(self.unseen + p * np.exp(-self.log_body_factor))
        above = self.tail.isf((1 - p) * np.exp(-self.log_tail_factor))
        return np.where(p < self.weight, below, above)
