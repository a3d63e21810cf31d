"""The Weibull fit of each failure mode. It describes the table, and no model depends on it."""

from dataclasses import dataclass

import numpy as np

from rul_exp.data import Fleet
from rul_exp.data.modes import failing_only, failures_by_mode
from rul_exp.data.schema import Schema
from rul_exp.data.table.cells import key
from rul_exp.evaluation.life import LifeAnalysis
from rul_exp.evaluation.metrics import Metrics


@dataclass(frozen=True)
class ModeFit:
    name: str
    failures: int
    #: None if its failures do not determine a shape.
    life: LifeAnalysis | None

    @property
    def kind(self) -> str:
        """What its shape shows at the 90% level, if anything."""
        if self.life is None:
            return ""
        low, high = self.life.estimates.loc["shape", ["ci90_low", "ci90_high"]]
        return "wear-out" if low > 1 else "early failures" if high < 1 else ""


def fit_modes(fleets: list[Fleet], schema: Schema) -> list[ModeFit]:
    """The commonest mode first. A life that another mode ended is censored for it."""
    found = []
    for name, failures in failures_by_mode(*fleets).items():
        seen = [failing_only(f, np.asarray(f.modes == name)) for f in fleets]
        found.append(ModeFit(str(name), int(failures), LifeAnalysis.of(seen, schema)))
    return found


def mode_sentences(fits: list[ModeFit]) -> list[str]:
    """To follow those on all the lives together."""
    shown = [f"'{fit.name}' shows {fit.kind}" for fit in fits if fit.kind][:4]
    return [f"That fit mixes the modes. Taken apart, {', and '.join(shown)}."] * bool(
        shown and len(fits) > 1
    )


def mode_metrics(fits: list[ModeFit]) -> Metrics:
    """Under `modes/NAME/`, the number of failures and the keys of `life/`."""
    metrics: Metrics = {}
    for number, fit in enumerate(fits):
        name = key(fit.name)[:100] or str(number)
        name += f"_{number}" * (f"modes/{name}/failures" in metrics)
        own = {"failures": fit.failures} | (fit.life.metrics() if fit.life else {})
        metrics |= {f"modes/{name}/{k.removeprefix('life/')}": float(v) for k, v in own.items()}
    return metrics
