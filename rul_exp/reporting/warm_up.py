"""Making the first plot as fast as the others."""

import tempfile
from pathlib import Path


def prepare_to_draw() -> None:
    """Import the plots, and load the fonts and the renderer by drawing one."""
    import pandas as pd

    from rul_exp.reporting.forecast_plots import failures

    with tempfile.TemporaryDirectory() as folder:
        counts = pd.DataFrame({"predicted": [0, 1], "observed": [0, 1]})
        failures(Path(folder) / "first.png", counts, "cycles")
