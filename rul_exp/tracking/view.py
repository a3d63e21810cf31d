"""The view on which MLflow's UI opens: a table of the main metrics, with the best run first."""

import json
import logging
import time
from typing import Any

from rul_exp.tracking.client import first_line

log = logging.getLogger(__name__)

KEY = "rul-exp"
# The first that the runs have is sorted by, so less must be better in it.
METRICS = "val/rmse test/rmse test/crps test/picp_90 test/width_90 test/skill".split()
CENSORED_METRICS = "val/brier test/brier test/skill test/concordance test/log_likelihood".split()


def save_view(client: Any, experiment_id: str) -> dict[str, str]:
    """Keep it as the UI keeps its saved views, in a tag. Returns the address's query for it."""
    runs = client.search_runs([experiment_id], "status = 'FINISHED'", max_results=20)
    if not (metrics := next(filter(None, map(_main_metrics, runs)), None)):
        return {}
    columns = ["attributes.`Dataset`", *(f"metrics.`{key}`" for key in metrics)]
    state = {
        "selectedColumns": [*columns, "attributes.`Source`"],
        "columnOrder": ["attributes.`Run Name`", *columns],
        "columnWidths": {"attributes.`Run Name`": 300} | dict.fromkeys(columns, 120),
        "orderByKey": columns[1],
        "orderByAsc": True,
    }
    view = {
        "name": "Main metrics",
        "createdAt": int(1000 * time.time()),
        "state": json.dumps(state),
    }
    try:
        client.set_experiment_tag(experiment_id, f"mlflow.sharedViewState.{KEY}", json.dumps(view))
    except Exception as error:
        log.warning("The view cannot be saved, so add metrics under Columns: %s", first_line(error))
        return {}
    return {"viewStateShareKey": KEY}


def _main_metrics(run: Any) -> list[str]:
    censored = run.data.tags.get("protocol.censored_units", "0") != "0"
    usual = CENSORED_METRICS if censored and "test/brier" in run.data.metrics else METRICS
    return [key for key in usual if key in run.data.metrics]
