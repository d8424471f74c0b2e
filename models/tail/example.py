"""The tail ladder on the Danish fire losses. Give a file name to save the plots there."""

import sys

import matplotlib.pyplot as plt

import pymc_splice as ps

tail = ps.fit_tail(ps.load_example("danish"), random_seed=1)
print(tail, tail.quantile_by_cutoff(0.995).round(2), sep="\n\n")

if len(sys.argv) > 1:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
    ps.plots.plot_ladder(tail, 0.995, ax=left)
    ps.plots.plot_survival(tail, ax=right)
    figure.savefig(sys.argv[1], dpi=80)
