"""Where the final EM runs start: from given shapes, or from the ends of the search."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_splice.data.counted import Counted
from pymc_splice.models.erlang.em import Estimate, SplicedClaims
from pymc_splice.models.erlang.search import ShapeSearch, starting_point, starting_state

_SPREADS = (*range(1, 11), 20, 40, 80, 160)
_FINALISTS = 3


def best_starts(
    splice: SplicedClaims, body: Counted, tail_share: float, penalty: float, options: dict[str, Any]
) -> tuple[list[Estimate], pd.DataFrame]:
    """The best few ends of a search on a stand-in for the claims, and the table of all ends."""
    rough = replace(splice, tally=splice.tally.thinned(splice.threshold, bins=96, groups=64))
    columns = ["start", "shapes", "criterion_gap"]

    def pilot(shapes: np.ndarray, state: np.ndarray) -> Estimate:
        return rough.fit(Estimate(shapes, state, rough.tail_start()), 1e-3, 100)

    if options["shapes"]:
        shapes = np.array(options["shapes"], dtype=float)
        # Where the scale has several modes, each puts a different component on the median.
        scales = [body.values[-1] / shapes[-1], *(body.median() / shapes)]
        tail = rough.tail_start()
        terms, _ = rough.body_terms(tail)
        states = (starting_state(body, tail_share, shapes, scale) for scale in scales)
        ends = [
            ShapeSearch(terms, 0, allow_strays=True).fit(options["shapes"], state)
            for state in states
        ]
        best = min(ends, key=lambda end: end.score)
        return [Estimate(shapes, best.state, tail)], pd.DataFrame(columns=columns)

    # More parameters than distinct amounts would put a spike on each.
    components = min(options["components"], max(len(body.values) // 3, 1))
    tail = pilot(*starting_point(body, tail_share, components, 10)).tail
    terms, _ = rough.body_terms(tail)
    search = ShapeSearch(terms, penalty)
    found = {
        f"spread {spread}": search.descend(*starting_point(body, tail_share, components, spread))
        for spread in options["spreads"] or _SPREADS
    }
    if not options["spreads"]:
        found["widened"] = search.widen(min(found.values(), key=lambda end: end.score), components)
    ranked = sorted(search.fitted.values(), key=lambda end: end.score)[:_FINALISTS]
    rows = [(start, end.shapes, end.score - ranked[0].score) for start, end in found.items()]
    table = pd.DataFrame(rows, columns=columns).set_index("start")
    starts = [
        Estimate(np.array(end.shapes, dtype=float), end.state, tail)
        for end in ranked
        if end.score <= ranked[0].score + 4
    ]
    return starts, table.sort_values("criterion_gap", kind="stable")
