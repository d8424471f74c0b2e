"""Carry a blueprint through any of PyMC's samplers, and out of sight in the model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from pymc_splice.core.blueprint import RECORD_DIM

# PyMC leaves a name of this form out of its graphs, also in a copy such as pm.do makes.
_NAME = "_model_record__"


def add_record(model: pm.Model, text: str) -> None:
    """Samplers copy a model's data into their result, with its coordinates."""
    model.add_coord(RECORD_DIM, [text])
    pm.Data(_NAME, np.zeros(1), dims=RECORD_DIM, model=model)
    del model.named_vars[_NAME]
    for name in ("str_repr", "_repr_latex_", "table"):
        if hasattr(model, name):
            setattr(model, name, partial(_without_record, model, getattr(model, name)))


def _without_record(model: pm.Model, show: Callable[..., Any], *args: Any, **options: Any) -> Any:
    every = model.data_vars
    model.data_vars = [variable for variable in every if variable.name != _NAME]
    try:
        return show(*args, **options)
    finally:
        model.data_vars = every
