"""A run for people: its page, and the lines that it ends with."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from rul_exp.evaluation.evaluate import Evaluation
from rul_exp.evaluation.metrics import Metrics
from rul_exp.planning.verdicts import backtest_verdict, interval_verdict, verdict
from rul_exp.record import Record, relative
from rul_exp.reporting import life, modes, repairs
from rul_exp.reporting.page import number, write_page

SHOWN = ("rmse", "mae", "score", "crps", "nll", "picp_90", "width_90", "ece")
# On a censored fleet these come first, since the others see only the lives that ended.
FAIR = (
    "skill",
    "brier",
    "log_likelihood",
    "concordance",
    "failures_predicted",
    "failures_observed",
    "coverage_90",
    "early_90",
)
SETS = ("test", "uncalibrated", "exact", "val", "test_all", "test_uncapped")
BRIEF_SETS = SETS[:4]
CHANNELS = "What each channel adds on held-out units"
# If the error is this many times larger without one channel, that channel may be a leak.
SUSPECT = 5


def write_report(
    path: Path, record: Record, result: Evaluation, notes: list[str], plots: list[Path]
) -> None:
    tables = {"Metrics": overview(result.metrics, SETS, record.protocol)}
    captions = {}
    if "repairs/count" in result.metrics:
        tables["Repairs"] = repairs.repairs_table(result.metrics, record.protocol["time_unit"])
        captions["Repairs"] = repairs.CAPTION
    if result.life:
        tables["Weibull fit"], captions["Weibull fit"] = life.table(result.life), life.CAPTION
    if result.modes:
        tables["Failure modes"] = modes.table(result.modes)
        captions["Failure modes"] = modes.CAPTION
    if result.channels is not None:
        tables[CHANNELS] = _channels(result.channels)
        captions[CHANNELS] = (
            "How much the Brier score rises when the channel reads as on a typical unit of the "
            f"same age, on {result.channels['units'].iloc[0]} units. These are associations, not "
            "causes, and channels that say the same share the credit. One that adds far more than "
            "its meaning explains may give the answer away."
        )
        notes = notes + leaks(result.channels)
    if members := blend_members(result.metrics):
        tables["Members of the blend, with their out-of-fold Brier scores"] = _grid(
            members, "member"
        )
    within = f"within ({record.protocol['time_unit']})"
    if result.backtest:
        counts = result.backtest.periods.rename(index=number)
        tables[f"Failures after {result.backtest.after}"] = _grid(counts.to_dict("index"), within)
    elif result.test.survival:
        counts = result.test.survival.by_horizon.iloc[1::3].rename(index=number)
        tables["Failures among the test units"] = _grid(counts.to_dict("index"), within)
    for name, bands in result.bands.items():
        tables[f"Test error by {name} RUL"] = _grid(bands, record.protocol["time_unit"])
    if result.policies is not None:
        tables["Maintenance replay"] = _grid(result.policies.to_dict("index"), "policy")
        captions["Maintenance replay"] = result.replay_note
    if others := [name for name in result.probes if _under(f"ood/{name}", result.metrics)]:
        found = {name: _under(f"ood/{name}", result.metrics) for name in others}
        tables["Other fleets"] = _grid(found, "fleet")
    appendix = {
        "Protocol": _pairs(record.protocol | record.versions),
        "Every metric": _pairs({key: number(value) for key, value in result.metrics.items()}),
        "Config": _pairs(record.params),
    }
    opening = " ".join(_opening(record, result.metrics) + result.life_notes)
    write_page(path, record.name, opening, notes, tables, plots, appendix, captions)


def leaks(channels: pd.DataFrame) -> list[str]:
    return [
        f"Without '{name}' the error is {1 + adds:,.0f} times as large. If it measures the wear "
        "itself, that is to be expected. If it was worked out, or filled in, after the failure, it "
        "is a leak: leave it out with data.exclude."
        for name, adds in channels["adds"].head(1).items()
        if 1 + adds >= SUSPECT
    ]


def print_summary(
    folder: Path, record: Record, metrics: Metrics, lives: Sequence[str] = ()
) -> None:
    print("", record.name, *_opening(record, metrics), *lives, "", sep="\n")
    print(overview(metrics, BRIEF_SETS, record.protocol).to_string(index=False))
    for key in [key for key in metrics if key.startswith("ood/") and key.endswith("/auroc")]:
        print(f"{key} {metrics[key]:.3f}")
    print(f"\nReport: {relative(folder / 'report.html')}")
    print(f"MLflow: run {record.run_id} (rul-exp ui)")


def blend_members(metrics: Metrics) -> dict[str, Metrics]:
    names = [key.split("/")[1] for key in metrics if key.startswith("blend/")]
    return {name: _under(f"blend/{name}", metrics) for name in names}


def lead(record: Record) -> str:
    protocol = record.protocol
    cap = f"capped at {protocol['cap']:g}" if protocol["cap"] else "not capped"
    inspected = protocol.get("inspected_units", 0)
    running = protocol["censored_units"] - inspected
    sentences = [
        "Simulated data." if protocol["simulated"] else "",
        f"{protocol['units']}.",
        f"{running} are censored." if running else "",
        f"{inspected} failed at some time before an inspection." if inspected else "",
        f"Scored on {protocol['scored']}; RUL in {protocol['time_unit']}, {cap}.",
    ]
    return " ".join(filter(None, sentences))


def overview(
    metrics: Metrics, sets: tuple[str, ...], protocol: dict[str, Any] | None = None
) -> pd.DataFrame:
    protocol = protocol or {}
    usual = [name for name in SHOWN if name != "score" or protocol.get("nasa_score", True)]
    shown = [*FAIR, *usual] if protocol.get("censored_units") else [*usual, *FAIR[:2]]
    present = [name for name in sets if f"{name}/n" in metrics]
    rows = []
    for metric in shown:
        values = {name: metrics.get(f"{name}/{metric}") for name in present}
        low, high = (metrics.get(f"test/{metric}_ci_{side}") for side in ("low", "high"))
        interval = "" if low is None else f"{number(low)} to {number(high)}"
        if any(value is not None for value in values.values()):
            cells = {name: number(value) for name, value in values.items()}
            rows.append({"metric": metric, "test": cells["test"], "95% CI": interval} | cells)
    return pd.DataFrame(rows)


def _opening(record: Record, metrics: Metrics) -> list[str]:
    after, unit = record.protocol.get("test_after"), record.protocol["time_unit"]
    sentences = [backtest_verdict(metrics, after, unit)] if after else []
    sentences += [
        verdict(metrics),
        interval_verdict(metrics),
        repairs.trend_in_words(metrics, unit),
    ]
    return list(filter(None, [*sentences, lead(record)]))


def _channels(channels: pd.DataFrame) -> pd.DataFrame:
    adds, margin = channels["adds"].round(3) + 0.0, 2 * channels["error"]
    shown = {
        "error without it": adds.map("{:+,.1%}".format),
        "± (95%)": margin.map("{:,.1%}".format),
    }
    return pd.DataFrame(shown).rename_axis("channel").reset_index()


def _under(prefix: str, metrics: Metrics) -> Metrics:
    return {k.rpartition("/")[2]: v for k, v in metrics.items() if k.startswith(f"{prefix}/")}


def _grid(rows: dict[Any, Any], index: str) -> pd.DataFrame:
    return pd.DataFrame(rows).T.map(number).rename_axis(index).reset_index()


def _pairs(values: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({"key": list(values), "value": [str(v) for v in values.values()]})
