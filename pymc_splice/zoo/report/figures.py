"""The numbers that only a zoo's report needs."""

from functools import cached_property

import numpy as np
import pandas as pd

from pymc_splice.views.report.figures import ClaimFigures
from pymc_splice.zoo.zoo import Zoo


class ZooFigures(ClaimFigures):
    fit: Zoo

    @property
    def zoo(self) -> Zoo:
        return self.fit

    @cached_property
    def averaged(self) -> pd.DataFrame:
        return self.zoo.averaged(interval_probability=self.options.interval)

    @property
    def tail_start(self) -> float:
        """The threshold's median, or NaN if the claims more probably have no separate tail."""
        row = self.averaged.loc["threshold"]
        return float(row["median"]) if row["probability"] >= 0.5 else np.nan
