"""The caveat on a unit whose fixed fact lies outside the range of the training units."""

from numpy import ndarray as Array

from rul_exp.data import Fleet
from rul_exp.features.facts import facts_at
from rul_exp.prediction.predictor import Predictor


def outside_tested_range(predictor: Predictor, fleet: Fleet, rows: Array) -> dict[str, Array]:
    """As `Model.caveats`: each sentence, with the (len(rows),) mask of where it holds."""
    laws, found = predictor.schema.layout.get("stress", {}), {}
    for name, low, high in predictor.baseline.ranges_ if predictor.baseline else ():
        basis = "and its trend to longer lives is not followed there without data.stress"
        if name in laws:
            basis = f"where the forecast rests on the {laws[name]} law"
        text = f"{name} is outside the tested range of {low:g} to {high:g}, {basis}"
        value = facts_at(fleet, [name], rows)[:, 0]
        found[text] = (value < low) | (value > high)
    return found
