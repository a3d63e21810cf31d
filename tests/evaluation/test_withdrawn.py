"""Scores, verdicts and the replay where worn units are replaced. All fleets are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import read_json

import rul_exp
from rul_exp.planning.verdicts import interval_verdict, verdict


def records(seed, units, alarm=6.0, stops=(np.inf,)):
    """Wear is fatal at 10. Nine units in ten are replaced at the alarm, and others just stop."""
    rng, parts = np.random.default_rng(seed), []
    for unit in range(units):
        wear = np.cumsum(rng.gamma(8, rng.lognormal(-3, 0.25), 200))
        replaced = (wear > alarm).argmax() if unit % 10 and alarm else np.inf
        last = int(min((wear > 10).argmax(), replaced, rng.choice(stops)))
        rows = {"unit": f"{seed}-{unit}", "cycle": range(1, 201), "wear": wear, "failed": wear > 10}
        parts.append(pd.DataFrame(rows)[: last + 1])
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("withdrawn") / "run"
    rul_exp.fit(
        records(0, 80), "data.event=failed", "model=survival_forest", "model.trees=8", out=folder
    )
    return folder


def test_no_score_on_withdrawn_records_is_trusted(run):
    metrics, report = read_json(run / "metrics.json"), (run / "report.html").read_text()
    assert metrics["test/withdrawn_share"] == pytest.approx(0.9, abs=0.05)
    assert "cannot show how good" in verdict(metrics) and "Nor can" in interval_verdict(metrics)
    assert "withdrawn when worn" in report and "charged as a planned replacement" in report
    assert "Go by brier" not in report


def test_whole_lives_score_that_model_fairly(run):
    metrics = rul_exp.load(run).evaluate(records(1, 12, alarm=None))
    assert "test/withdrawn_share" not in metrics
    assert "maintenance/as_recorded/cost_rate" not in metrics


def test_the_replay_charges_replacements_but_not_units_that_still_run(run):
    table = records(2, 60, stops=(4, 6, np.inf))
    ends = table.groupby("unit").last()
    failed, replaced = ends["failed"].sum(), (~ends["failed"] & (ends["wear"] > 6)).sum()
    assert 0 < failed < replaced < 30
    metrics = rul_exp.load(run).evaluate(table)
    rate = metrics["maintenance/as_recorded/cost_rate"]
    assert rate == pytest.approx((10 * failed + replaced) / len(table))
    assert metrics["maintenance/run_to_failure/failures"] == failed + replaced
    assert metrics["maintenance/run_to_failure/cost_rate"] > 2 * rate


def test_the_saved_model_says_so_with_every_forecast(run, caplog):
    model, table = rul_exp.load(run), records(3, 5, stops=(8,))
    assert model.predict(table)["caveat"].str.contains("withdrawn").all()
    assert "withdrawn when worn" in caplog.text
    rul_exp.write_page(model, table, "page.html")
    assert "withdrawn when worn" in Path("page.html").read_text()
