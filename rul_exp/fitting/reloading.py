"""The check that a user's own model forecasts the same once it has been saved and loaded."""

import numpy as np

from rul_exp.data import Fleet
from rul_exp.data.fleet import evenly
from rul_exp.errors import UsageError
from rul_exp.forecast import Forecast
from rul_exp.models import Model
from rul_exp.models.recipe import Recipe


def check_reloading(model: Model, recipe: Recipe, fleet: Fleet) -> None:
    """Otherwise a run would report the scores of a model that it did not save."""
    classes = [type(getattr(part, "learner", part)) for part in model.parts()]
    own = " or ".join(cls.__name__ for cls in classes if not cls.__module__.startswith("rul_exp."))
    if not own:
        return
    rows = evenly(np.arange(len(fleet.time)), 50)
    forecast = model.forecast(fleet, rows)
    if not isinstance(forecast, Forecast) or len(forecast) != len(rows):
        raise UsageError(
            f"{own}.forecast must return a Forecast, such as rul_exp.SurvivalCurve, with one entry "
            "for each of the rows."
        )
    loaded = recipe.make_model(model.context)
    loaded.restore(model.state())
    try:
        if np.allclose(loaded.forecast(fleet, rows).spread(), forecast.spread(), rtol=1e-3):
            return
        problem = "gives other forecasts"
    except Exception as error:  # Whatever the user's code raises.
        problem = f"fails ({type(error).__name__}: {error})"
    raise UsageError(
        f"{own} {problem} once it is saved and loaded. Keep all that it learns in attributes that "
        "end in an underscore, and seed whatever its forecast draws at random."
    )
