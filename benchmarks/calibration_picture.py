"""Draw the ranks of the composites beside those of a posterior that is too narrow.

python benchmarks/calibrate.py composites wrong --ranks ranks
python benchmarks/calibration_picture.py ranks docs/images/ranks.png
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from calibration.composites import TooNarrow
from scipy import stats

BINS = 10


def draw(ax, ranks, title, colour):
    """As a multiple of the even share, over the band that holds 99% of a uniform bin's counts."""
    band = np.array(stats.binom.interval(0.99, len(ranks), 1 / BINS)) * BINS / len(ranks)
    ax.axhspan(*band, color="0.88")
    ax.hist(ranks, BINS, range=(0, 1), density=True, histtype="step", color=colour, linewidth=2)
    ax.set(title=title, xlim=(0, 1), xticks=[0, 0.5, 1])
    ax.spines[["top", "right"]].set_visible(False)


def main(folder, picture):
    right, wrong = (
        pd.read_csv(Path(folder) / f"{name}.csv", index_col=0) for name in ("composites", "wrong")
    )
    figure, axes = plt.subplots(1, 4, figsize=(10, 2.6), sharey=True, layout="constrained")
    for ax, quantity in zip(axes, ("Threshold", "Tail index", "99% quantile"), strict=False):
        draw(ax, right[quantity], quantity, "C0")
    draw(axes[-1], wrong.loc[TooNarrow.name, "Tail index"], "Too narrow, on purpose", "C3")
    axes[0].set_ylabel("Density")
    figure.supxlabel("Share of the posterior draws below the true value", fontsize="medium")
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
