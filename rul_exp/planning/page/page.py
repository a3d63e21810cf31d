"""A Schedule in words, and as one file that needs nothing else."""

from collections import Counter
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from rul_exp import __version__
from rul_exp.atomic import write_text
from rul_exp.errors import UsageError
from rul_exp.planning.advice import Question
from rul_exp.planning.counts import ASSUMED_UNITS
from rul_exp.planning.outlook import Outlook, lifetime_risk, warnings
from rul_exp.planning.page.cards import bands, brief, cards
from rul_exp.planning.page.schedule import Schedule
from rul_exp.planning.verdicts import interval_verdict, verdict
from rul_exp.prediction.following import USUAL_RISK
from rul_exp.prediction.predictor import Predictor
from rul_exp.words import amount, counted, percentage

# Units with charts: the urgent ones up to the most, at about 4 kB each, and then the next.
LEAST_CARDS, MOST_CARDS = 100, 1000
# Units named in the opening, which should fit a phone's screen.
LISTED = 10
# A caveat that this share of a fleet has is said once, and not on each row of the table.
COMMON = 0.9


def write_fleet_page(
    path: Path,
    predictor: Predictor,
    outlook: Outlook,
    question: Question,
    title: str,
    notes: list[str],
) -> None:
    """`outlook` is for each unit's last row. `notes` are the warnings from reading the table."""
    schedule = Schedule(predictor, outlook, question)
    urgent, running = int(schedule.urgent.sum()), int(schedule.running.sum())
    rows, common = _rows(schedule), _common_caveats(schedule)
    rows["own_caveat"] = [
        "; ".join(part for part in text.split("; ") if part not in common)
        for text in rows["caveat"]
    ]
    listed = rows.head((urgent if urgent <= LISTED + 2 else LISTED) or min(running, 3))
    main = [outlook.reasons.text(unit, 1) for unit in schedule.order[: len(listed)]]
    drawn = schedule.order[: min(int(np.clip(urgent, LEAST_CARDS, MOST_CARDS)), running)]
    unit = predictor.schema.time_unit
    within = f"within {schedule.horizon:,.10g} {unit}"
    if schedule.today is not None:
        within = f"by {schedule.date(schedule.today + schedule.duration(schedule.horizon))}"
    data = {
        "units": _packed(rows),
        "cards": cards(schedule, drawn),
        "bands": bands(schedule),
        "urgent": urgent,
        "row": _row(schedule),
        "timeUnit": unit,
        "timeName": predictor.schema.time,
        "dates": predictor.schema.dates,
        "within": within,
        "horizon": f"{schedule.horizon:,.10g} {unit}",
        "level": f"{100 * question.level:g}%",
        "act": "Replace" if outlook.costs else "Act",
    }
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = templates.get_template("page.html").render(
        data=data,
        title=title,
        today=None if schedule.today is None else schedule.date(schedule.today),
        running=schedule.units(schedule.running),
        urgent=schedule.units(schedule.urgent),
        failed=schedule.units(~schedule.running),
        counted=counted,
        listed=listed.assign(main=main).to_dict("records"),
        rule=_rule(schedule, within),
        periods=_periods(schedule),
        modes=_modes(schedule),
        repaired=predictor.renewal is not None,
        cautions=_cautions(schedule, common),
        about=_about(schedule, notes),
        version=__version__,
    )
    try:
        write_text(path, page)
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def _row(schedule: Schedule) -> str:
    """What to call a row of the table."""
    predictor = schedule.predictor
    has_inputs = predictor.features.channels_ and predictor.metrics.get("channels/sensors") != 0
    return "reading" if has_inputs and "lifetimes" not in predictor.schema.learnt else "record"


def _rows(schedule: Schedule) -> pd.DataFrame:
    """The table of units, most urgent first. A `_key` column is what its namesake sorts by."""
    table, time = schedule.table, schedule.table["time"]
    life = table["rul_median"].fillna(table["rul_mean"])
    median, lower, upper = (v.map(schedule.life) for v in (life, table["lower"], table["upper"]))
    spread = (lower + " to " + upper).mask(table["lower"].isna() | (lower == upper), "")
    dues = [_due(schedule, *each) for each in zip(schedule.due, time, strict=True)]
    last = time.map("{:.10g}".format if schedule.today is None else schedule.date)
    silent = schedule.silent & ~table["caveat"].str.contains("no readings since")
    caveat = table["caveat"].mask(
        silent,
        (f"no {_row(schedule)}s since " + last + "; " + table["caveat"]).str.removesuffix("; "),
    )
    rows = pd.DataFrame(
        {
            "state": np.where(schedule.urgent, "act", np.where(schedule.running, "", "failed")),
            "due": [when for when, _ in dues],
            "order": [order for _, order in dues],
            "risk": ["" if np.isnan(p) else percentage(p) for p in schedule.risk],
            "expected": _expected(schedule),
            "mode": _likeliest_modes(schedule),
            "life": median,
            "spread": spread,
            "last": last,
            "reasons": table["reasons"],
            "caveat": caveat,
            "due_key": schedule.due - schedule.lag,
            "risk_key": schedule.risk,
            "life_key": life,
            "last_key": time if schedule.today is None else -schedule.lag,
        }
    )
    forecasts = ["due", "order", "risk", "expected", "mode", "life", "spread", "reasons", "caveat"]
    rows.loc[~schedule.running, forecasts] = ""
    rows.loc[~schedule.running, ["due_key", "risk_key", "life_key"]] = np.nan
    return rows.iloc[schedule.order].reset_index()


def _expected(schedule: Schedule) -> list[str] | str:
    if (count := schedule.outlook.fleet.count) is not None:
        return [
            counted(n, "unit") + ("" if np.isnan(p) else f", {amount(n * p)} to fail")
            for n, p in zip(count.tolist(), schedule.risk, strict=True)
        ]
    if schedule.predictor.renewal is None or schedule.law is None:
        return ""
    return [f"{amount(count)} expected" for count in schedule.expected_by(schedule.horizon)]


def _likeliest_modes(schedule: Schedule) -> list[str] | str:
    if (shares := schedule.mode_shares) is None:
        return ""
    likeliest = zip(shares.idxmax(axis=1), shares.max(axis=1), strict=True)
    return [f"Likeliest mode: {mode} ({min(share, 0.99):.0%})" for mode, share in likeliest]


def _due(schedule: Schedule, due: float, last: Any) -> tuple[str, str]:
    """When to act and, if there is a lead time, when to order."""
    if due > schedule.sight or due == np.inf:
        return "not yet", ""
    lead, unit = schedule.lead_time, schedule.predictor.schema.time_unit
    if schedule.today is None:
        # Sooner than the next reading would come.
        now = due - lead < min(schedule.outlook.fleet.step, schedule.horizon / 10)
        when, order = f"in {amount(due)} {unit}", f"in {amount(due - lead)}"
    else:
        # A heavy tail can pass the last date that there is.
        if due > pd.Timedelta(days=36525) / schedule.duration(1):
            return "not yet", ""
        start, earliest = last + schedule.duration(due - lead), schedule.today
        now = schedule.date(start) <= schedule.date(earliest)
        when = f"by {schedule.date(max(start, earliest) + schedule.duration(lead))}"
        order = f"by {schedule.date(start)}"
    if lead:
        return when, f"order {'now' if now else order}"
    return "now" if now else when, ""


def _packed(rows: pd.DataFrame) -> dict[str, Any]:
    """By column. Texts repeat, so each is given once, and the rows hold their numbers."""
    packed: dict[str, Any] = {}
    for name, column in rows.items():
        if str(name).endswith("_key"):
            packed[str(name)] = brief(column.to_numpy(float), 10 if name == "last_key" else 5)
        else:
            codes, texts = pd.factorize(column)
            packed[str(name)] = {"texts": texts.tolist(), "codes": codes.tolist()}
    return packed


def _rule(schedule: Schedule, within: str) -> str:
    risk, costs = schedule.question.risk or USUAL_RISK, schedule.outlook.costs
    followed = lifetime_risk(schedule.predictor, risk, costs)
    if costs:
        lead = f"{costs.lead_time:,.10g} {schedule.predictor.schema.time_unit}"
        return (
            f"Each time is that of least expected cost, if a planned replacement costs "
            f"{costs.planned_cost:,.10g} and a failure {costs.failure_cost:,.10g}"
            + (f", and an order takes {lead}." if costs.lead_time else ".")
            + (f" If you go by the risk instead: {followed}" if schedule.question.risk else "")
        )
    if schedule.law is None:
        return f"A unit is listed if the short end of its forecast life is reached {within}."
    return (
        f"The time to act is when a unit's chance of having failed reaches {100 * risk:g}%. "
        + followed
    )


def _periods(schedule: Schedule) -> list[dict[str, Any]]:
    if (counts := schedule.periods) is None:
        return []
    follow_up, today, periods = schedule.predictor.follow_up, schedule.today, []
    for end, row in zip(counts.index, _counts(counts), strict=True):
        name = f"{end - schedule.horizon:,.10g} to {end:,.10g}"
        if today is not None:
            name = f"to {schedule.date(today + schedule.duration(end))}"
        beyond = bool(follow_up and end > (follow_up.length_ or np.inf))
        periods.append(row | {"name": name, "beyond": beyond})
    return periods


def _modes(schedule: Schedule) -> list[dict[str, Any]]:
    if (counts := schedule.by_mode) is None:
        return []
    return [row | {"name": name} for name, row in zip(counts.index, _counts(counts), strict=True)]


def _counts(counts: pd.DataFrame) -> list[dict[str, Any]]:
    """Each row as text, and where it lies on a common scale."""
    widest = max(counts["upper"].max(), counts["expected"].max(), 1)
    return [
        {key: f"{count:,.0f}" for key, count in row.items()}
        | {"expected": f"{row['expected']:,.{int(row['expected'] < 100)}f}"}
        | {f"at_{key}": 100 * row[key] / widest for key in ("lower", "expected", "upper")}
        for row in counts.to_dict("records")
    ]


def _common_caveats(schedule: Schedule) -> dict[str, int]:
    texts = schedule.table["caveat"][schedule.running]
    counts = Counter(part for text in texts for part in text.split("; ") if part)
    return {part: n for part, n in counts.items() if n >= max(COMMON * len(texts), 2)}


def _cautions(schedule: Schedule, common: dict[str, int]) -> list[str]:
    """What a planner must know before acting."""
    predictor, running = schedule.predictor, int(schedule.running.sum())
    found = ["This model was trained on simulated data."] * bool(
        predictor.baseline and predictor.baseline.simulated_
    )
    noun = "units" if schedule.outlook.fleet.count is None else "rows"
    for text, n in common.items():
        found.append(f"Caveat on {'every unit' if n == running else f'{n:,} {noun}'}: {text}.")
    if stale := schedule.units(schedule.silent):
        found.append(
            f"Silent for longer than the horizon: {counted(stale, 'unit')}. They are taken to have "
            f"run on, and a failure since their last {_row(schedule)} counts in the first period."
        )
    if schedule.law is None:
        found.append(
            "This model gives no probabilities, so there are no risks and no counts of failures. "
            "Train it with calibrator=conformal."
        )
    if predictor.baseline is None:
        found.append(
            "This model was saved by rul-exp 0.1, and keeps little of its training fleet. Readings "
            "are drawn without that fleet, reasons compare with its mean, and the counts assume "
            f"that it had {ASSUMED_UNITS} units. Retrain it to mend that."
        )
    return found + warnings(predictor, schedule.question.levels())


def _about(schedule: Schedule, notes: list[str]) -> list[str]:
    predictor, found = schedule.predictor, []
    if predictor.baseline and predictor.follow_up:
        found.append(
            f"The model learnt from {counted(predictor.baseline.units_, 'unit')} with "
            f"{counted(predictor.follow_up.failures_, 'failure')}."
        )
        if len(predictor.baseline.healthy_) > 1:
            found.append("Readings are drawn as they would be in the commonest operating regime.")
    if predictor.metrics:
        found.insert(1, f"{verdict(predictor.metrics)} {interval_verdict(predictor.metrics)}")
    said = warnings(predictor, schedule.question.levels())
    return found + [note for note in notes if note not in said]
