"""Draw the README's picture: python docs/images/danish.py docs/images/danish.png"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import pymc_splice as ps


def draw(zoo: ps.Zoo) -> plt.Figure:
    figure, (tail, start) = plt.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
    figure.suptitle(
        f"{len(zoo.losses):,} Danish fire claims, averaged over {len(zoo)} models", weight="bold"
    )

    ps.plots.plot_survival(zoo, ax=tail)
    amounts = np.geomspace(1, 400, 100)
    lognormal = ps.exceedance_probability(zoo["lognormal"], amounts).median(["chain", "draw"])
    (rival,) = tail.plot(amounts, lognormal, "--", color="C3", linewidth=1.2)
    handles, _ = tail.get_legend_handles_labels()
    labels = ["claims", "the zoo", "90% interval of its curve", "a lognormal alone"]
    tail.legend([*handles, rival], labels, frameon=False, loc="lower left")
    tail.set_title("How heavy is the tail?")

    ps.plots.plot_threshold(zoo, ax=start)
    start.set(title="Where does it begin?", xlim=(1, 20))
    for ax in (tail, start):
        ax.set_xlabel("loss (million kroner)")
        ax.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture")
    parser.add_argument("--models", default="*", help="a pattern; by default all")
    args = parser.parse_args()
    zoo = ps.fit_zoo(ps.load_example("danish"), [args.models, "lognormal"], random_seed=1)
    draw(zoo).savefig(args.picture, dpi=130)
