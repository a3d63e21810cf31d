"""What a sweep needs when Optuna chooses its jobs."""

import math
from typing import Any

from rul_exp.errors import UsageError


def worst_value(sweeper: Any) -> float | None:
    """What a trial without a result returns, since NaN or an error would end the search.

    None if the sweeper is not Optuna's.
    """
    if "optuna" not in sweeper["_target_"]:
        return None
    direction = getattr(sweeper.direction, "name", sweeper.direction)
    if direction not in ("minimize", "maximize"):
        raise UsageError("A job returns one objective. Set hydra.sweeper.direction=minimize.")
    if sweeper.storage is not None:
        raise UsageError(
            "Hydra's Optuna cannot use a database with the SQLAlchemy that MLflow needs. Drop "
            "hydra.sweeper.storage: `rul-exp resume` continues a search without it."
        )
    return math.inf if direction == "minimize" else -math.inf


def best_trial(outcomes: list[dict[str, str]], worst: float) -> dict[str, str] | None:
    scored = [o for o in outcomes if math.isfinite(float(o.get("value", "nan")))]
    return min(scored, key=lambda o: math.copysign(1, worst) * float(o["value"]), default=None)
