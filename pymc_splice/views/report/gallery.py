"""The plots of the law of one claim, each with a caption that says how to read it."""

from collections.abc import Callable
from functools import partial

from pymc_splice.views.plots.calibration import plot_pp, plot_qq
from pymc_splice.views.plots.distribution import plot_density, plot_survival
from pymc_splice.views.plots.pricing import plot_premium, plot_return_levels
from pymc_splice.views.report.charts import Chart
from pymc_splice.views.report.figures import ClaimFigures
from pymc_splice.views.report.wording import level_name


def fit_chart(
    figures: ClaimFigures, title: str, plot: Callable[..., object], caption: str, **options: object
) -> Chart:
    """One of the plots that take a fit, with the report's intervals."""
    fit = figures.priced if plot in (plot_premium, plot_return_levels) else figures.ensemble
    draw = partial(plot, fit, probability=figures.options.interval, **options)
    return Chart(title, draw, caption)


def claim_charts(figures: ClaimFigures) -> list[Chart]:
    drawn, rate = partial(fit_chart, figures), figures.claims_per_year
    if figures.dated and figures.dated.floor:
        rate = None  # Below the highest deductible, the plot's periods could not be in years.
    layer = figures.main_row("layer_premium")
    longest = max(figures.return_periods, default=None)
    if rate and longest:
        longest = min(max(longest, 2 * len(figures.losses) / rate), 1e11 / rate)
    return [
        drawn(
            "The tail",
            plot_survival,
            "The chance that a claim exceeds each amount. A Pareto tail is a straight line, and "
            "the flatter the line, the heavier the tail.",
        ),
        drawn(
            "The body",
            plot_density,
            "The fitted density over a histogram of the claims. Equal areas are equally likely.",
        ),
        drawn(
            "Fit to the large claims (QQ)",
            plot_qq,
            "Points above the band are claims larger than the models expect at their rank.",
        ),
        drawn(
            "Fit to the ordinary claims (PP)",
            plot_pp,
            "The share of claims below each amount, less the fitted share. A good fit keeps "
            f"about {level_name(figures.options.interval)} of the points or more inside the band.",
            difference=True,
        ),
        drawn(
            "Premium by retention",
            plot_premium,
            "The layer's expected cost before any loading, beside what it cost on these claims.",
            limit=None if layer is None else layer["limit"],
        ),
        drawn(
            "Return levels",
            plot_return_levels,
            "The amount that one claim exceeds once in each period, on average."
            + ("" if rate else " With --claims-per-year, the periods are in years."),
            claims_per_year=rate,
            longest=longest,
        ),
    ]
