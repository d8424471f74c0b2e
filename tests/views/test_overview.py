import pandas as pd

from pymc_splice.doubts import CONTRADICTED, Doubt
from pymc_splice.views.overview import Overview


def test_a_contradiction_leads_and_other_doubts_come_last():
    doubts = [Doubt.of_data("heaps", "Ties."), Doubt.of_figure(CONTRADICTED, "1 < 2.")]
    overview = Overview("Title", pd.DataFrame({"a": ["x"]}), ["Found.", ""], doubts)
    lines = ["Warning: 1 < 2.", "Title", "a", "x", "Found.", "Warning: Ties."]
    assert overview.as_text().splitlines() == lines
    assert overview.as_html().startswith("<div><p><strong>Warning: 1 &lt; 2.</strong></p>")
    assert overview.as_html().endswith("<li>Found.</li><li>Warning: Ties.</li></ul></div>")
