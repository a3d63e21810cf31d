"""The failure modes in a report."""

import pandas as pd

from rul_exp.evaluation.modes import ModeFit
from rul_exp.reporting.page import number

CAPTION = (
    "A Weibull fit for each mode, with 90% intervals. A life that another mode ended, or an "
    "unknown one, is censored for it. So the scale and the B10 life are those that the units would "
    "have if this were their only way to fail."
)


def table(fits: list[ModeFit]) -> pd.DataFrame:
    return pd.DataFrame(map(_row, fits)).fillna("")


def _row(fit: ModeFit) -> dict[str, str]:
    row = {"mode": fit.name, "failures": f"{fit.failures:,}"}
    if fit.life is None:
        return row | {"shape": "too few failures"}
    bounds = fit.life.estimates[["value", "ci90_low", "ci90_high"]]
    for name, title in {"shape": "shape", "scale": "scale", "b10": "B10 life"}.items():
        row[title] = "{} ({} to {})".format(*map(number, bounds.loc[name]))
    row["kind"] = fit.kind or "may be random"
    return row | ({"at": fit.life.conditions} if fit.life.conditions else {})
