"""The plots of a zoo's report, each with a caption that says how to read it."""

from pymc_splice.views.plots.calibration import plot_pp, plot_qq
from pymc_splice.views.plots.distribution import plot_density, plot_survival
from pymc_splice.views.plots.pricing import plot_premium, plot_return_levels
from pymc_splice.views.plots.threshold import plot_threshold
from pymc_splice.views.report.charts import Chart, chart
from pymc_splice.views.report.wording import level_name
from pymc_splice.zoo.plots import plot_model_probabilities
from pymc_splice.zoo.report.figures import ZooFigures


def survival_chart(figures: ZooFigures, title: str, caption: str = "") -> Chart:
    mass = figures.options.interval
    return chart(
        title, lambda ax: plot_survival(figures.ensemble, probability=mass, ax=ax), caption
    )


def zoo_charts(figures: ZooFigures) -> list[Chart]:
    fit, mass, rate = figures.ensemble, figures.options.interval, figures.claims_per_year
    layer = figures.main_row("layer_premium")
    limit = None if layer is None else layer["limit"]
    longest = max(figures.return_periods, default=None)
    if rate and longest:
        longest = min(max(longest, 2 * len(figures.zoo.losses) / rate), 1e11 / rate)
    charts = [
        survival_chart(
            figures,
            "The tail",
            "The chance that a claim exceeds each amount. A Pareto tail is a straight line, and "
            "the flatter the line, the heavier the tail.",
        ),
        chart(
            "The body",
            lambda ax: plot_density(fit, probability=mass, ax=ax),
            "The fitted density over a histogram of the claims. Equal areas are equally likely.",
        ),
        chart(
            "Fit to the large claims (QQ)",
            lambda ax: plot_qq(fit, probability=mass, ax=ax),
            "Points above the band are claims larger than the models expect at their rank.",
        ),
        chart(
            "Fit to the ordinary claims (PP)",
            lambda ax: plot_pp(fit, difference=True, probability=mass, ax=ax),
            "The share of claims below each amount, less the fitted share. A good fit keeps "
            f"about {level_name(mass)} of the points or more inside the band.",
        ),
        chart(
            "Premium by retention",
            lambda ax: plot_premium(fit, limit=limit, probability=mass, ax=ax),
            "The layer's expected cost before any loading, beside what it cost on these claims.",
        ),
        chart(
            "Return levels",
            lambda ax: plot_return_levels(
                fit, claims_per_year=rate, longest=longest, probability=mass, ax=ax
            ),
            "The amount that one claim exceeds once in each period, on average."
            + ("" if rate else " With --claims-per-year, the periods are in years."),
        ),
    ]
    if (spliced := figures.averaged.loc["threshold", "probability"]) >= 0.05:
        charts.append(
            chart(
                "Where the tail begins",
                lambda ax: plot_threshold(fit, probability=mass, ax=ax),
                "The threshold's posterior over the claims"
                + ("." if spliced > 0.99 else ", in those models that have a threshold."),
            )
        )
    if len(figures.zoo.members) > 1:
        charts.append(
            chart(
                "Which body, which tail",
                lambda ax: plot_model_probabilities(figures.zoo, ax=ax),
                "Model probabilities in percent, summed over the joins. A dot marks a pair that "
                "was not fitted.",
            )
        )
    return charts
