"""Time the exact posterior of the one-parameter composites against SciPy's adaptive quadrature.

Ours starts from an array: it builds the model, and gives the evidence, the mean, a credible
interval and the warnings. The peer gives the evidence alone, and is told where the peak is.
"""

import argparse
import time
from functools import partial

import numpy as np
from scipy import integrate

import pymc_splice as ps
from pymc_splice.models.one_parameter.law import ONE_PARAMETER


def best_time(call, clock, repeats=5):
    times = []
    for _ in range(repeats):
        start = clock()
        result = call()
        times.append(clock() - start)
    return min(times), result


def ours(factory, claims, prior):
    posterior = ps.exact_posterior(factory(claims, prior))
    return posterior.log_evidence, posterior.mean, posterior.interval()


def sampled(factory, claims, prior):
    return ps.sample(factory(claims, prior), random_seed=1)


def peer(form, claims, prior, peak):
    def log_joint(t):
        return form.law(np.exp(t)).log_density(claims).sum() + prior.log_density(np.exp(t)) + t

    centre, reach = np.log(peak), 25 / np.sqrt(len(claims))
    top = log_joint(centre)
    area, *_ = integrate.quad(
        lambda t: np.exp(log_joint(t) - top),
        centre - reach,
        centre + reach,
        epsabs=0,
        epsrel=1e-8,
        limit=500,
    )
    return top + np.log(area)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu", action="store_true", help="use CPU time, on a busy machine")
    clock = time.process_time if parser.parse_args().cpu else time.perf_counter
    print("| Model | Claims | Exact (s) | ps.sample (s) | quad (s) | quad / exact | Evidence gap |")
    print("|---|---|---|---|---|---|---|")
    for name, form in ONE_PARAMETER.items():
        prior = ps.MixturePrior.from_mean(form.conjugate.name, 5, shapes=[4, 20])
        for count in (30, 5000):
            claims = form.law(5.0).draw(np.random.default_rng(1), count)
            given = getattr(ps, name), claims, prior
            exact, (evidence, mean, _) = best_time(partial(ours, *given), clock)
            sampling, _ = best_time(partial(sampled, *given), clock)
            quad, other = best_time(partial(peer, form, claims, prior, mean), clock, repeats=1)
            print(
                f"| {name} | {count:,} | {exact:.3f} | {sampling:.3f} | {quad:.3f} "
                f"| {quad / exact:.0f} | {abs(evidence - other):.0e} |"
            )


if __name__ == "__main__":
    main()
