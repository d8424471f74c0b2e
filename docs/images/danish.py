"""Draw the README's picture: python docs/images/danish.py docs/images/danish.png"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import pymc_splice as ps


def draw(zoo: ps.Zoo) -> plt.Figure:
    figure, (tail, price) = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
    ps.plots.plot_survival(zoo, ax=tail)
    amounts = np.geomspace(1, 400, 100)
    lognormal = ps.exceedance_probability(zoo["lognormal"], amounts).median(["chain", "draw"])
    (rival,) = tail.plot(amounts, lognormal, "--", color="C3", linewidth=1.2)
    handles, _ = tail.get_legend_handles_labels()
    labels = ["claims", "the zoo", "90% interval of its curve", "a lognormal alone"]
    tail.legend([*handles, rival], labels, frameon=False, loc="lower left")
    tail.set(title="How heavy is the tail?", xlabel="loss (million kroner)")

    ps.plots.plot_premium(zoo, limit=40, ax=price)
    price.set(title="What does 40 million of cover cost?", xlabel="retention (million kroner)")
    for ax in (tail, price):
        ax.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture")
    parser.add_argument("--models", default="*", help="a pattern; by default all")
    args = parser.parse_args()
    models = [args.models, "lognormal"]
    zoo = ps.fit_zoo(ps.load_example("danish"), models, focus="tail", random_seed=1)
    draw(zoo).savefig(args.picture, dpi=130)
