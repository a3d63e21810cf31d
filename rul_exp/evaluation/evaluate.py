"""Everything that a run measures, from a fitted Predictor and units it was not trained on."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rul_exp.data import Dataset, Fleet
from rul_exp.data.recurrence import Recurrence, is_repaired
from rul_exp.data.standstill import before_failures
from rul_exp.data.table.messages import first_few
from rul_exp.data.withdrawal import Withdrawal, withdrawals
from rul_exp.evaluation.backtest import Backtest, at_the_cutoff
from rul_exp.evaluation.channels import rank_channels
from rul_exp.evaluation.every_row import EveryRow
from rul_exp.evaluation.judged import Judged
from rul_exp.evaluation.life import LifeAnalysis, sentences
from rul_exp.evaluation.maintenance import Costs, Replay, compare_policies
from rul_exp.evaluation.metrics import Metrics, by_band, prefixed, summarise
from rul_exp.evaluation.modes import ModeFit, fit_modes, mode_metrics, mode_sentences
from rul_exp.evaluation.ood import Probe, separation
from rul_exp.evaluation.prognostics import prognostic_metrics, prognostic_rows
from rul_exp.evaluation.reference import Reference
from rul_exp.features import Features
from rul_exp.features.gaps import sensors_of
from rul_exp.forecast import Distribution, Forecast
from rul_exp.planning.outlook import replace_within, warnings
from rul_exp.prediction.following import USUAL_RISK
from rul_exp.prediction.predictor import Predictor
from rul_exp.survival import kaplan_meier

log = logging.getLogger(__name__)

# If more of the remaining lives than this outlast every record, the known ones are no fair sample.
MOST_UNSEEN = 0.05
# Nor are they if replacements for wear end this share of the lives that end.
MOST_WITHDRAWN = 0.1


@dataclass
class Evaluation:
    test: Judged
    uncalibrated: Judged
    every_row: Judged
    metrics: Metrics = field(default_factory=dict)
    bands: dict[str, dict[str, Metrics]] = field(default_factory=dict)
    prognostics: pd.DataFrame | None = None
    policies: pd.DataFrame | None = None
    probes: dict[str, Probe] = field(default_factory=dict)
    channels: pd.DataFrame | None = None
    #: What a reader of `policies` has to know.
    replay_note: str = ""
    withdrawal: Withdrawal | None = None
    backtest: Backtest | None = None
    #: Whether each row of `test` is unlike the training fleet, if that is at hand.
    novel: np.ndarray | None = None
    life: LifeAnalysis | None = None
    modes: list[ModeFit] = field(default_factory=list)
    recurrence: Recurrence | None = None
    #: What the report says of the lives.
    life_notes: list[str] = field(default_factory=list)

    def describe_lives(self, fleets: list[Fleet], predictor: Predictor) -> None:
        self.life = LifeAnalysis.of(fleets, predictor.schema)
        self.metrics |= self.life.metrics() if self.life else {}
        self.modes = fit_modes(fleets, predictor.schema)
        self.metrics |= mode_metrics(self.modes)
        if any(map(is_repaired, fleets)):
            self.recurrence = Recurrence.of(*fleets)
            self.metrics |= self.recurrence.figures()
            self.metrics |= predictor.renewal.figures() if predictor.renewal else {}
        trend = self.metrics.get("renewal/trend", 1) != 1
        self.life_notes = sentences(self.life, predictor.model.basis, trend)
        self.life_notes += mode_sentences(self.modes)


def evaluate(
    predictor: Predictor,
    dataset: Dataset,
    held_out: Judged | None,
    costs: Costs,
    other_fleets: dict[str, Fleet],
    held_out_uncalibrated: Judged | None = None,
) -> Evaluation:
    """`held_out` is the finished forecast for the validation units, or the out-of-fold one.

    It stands in for the test units if there are none.
    """
    if len(dataset.test):
        result = score_test_units(predictor, dataset)
    else:
        assert held_out and held_out_uncalibrated
        result = _scored(held_out, held_out_uncalibrated, held_out)
    metrics = result.metrics
    _warn_of_bias(result, withdrawals(dataset.train))
    metrics["channels/table"] = len(dataset.train.channels)
    metrics |= _channels_read(predictor, dataset.train)
    metrics |= predictor.model.figures()
    # Not the model's own span: the bands name metric keys, so they must not depend on its split.
    _add_bands(result, dataset.train, predictor.life.cap)
    if held_out:
        metrics |= prefixed("val", held_out.metrics())
        if dataset.tested_lives:
            in_range = held_out.scores[held_out.scores["rul"].between(*dataset.tested_lives)]
            metrics |= prefixed("val/in_range", summarise(in_range))

    # Test units that stop short of failure cannot be followed to it; held-out units can.
    prefix, followed = ("val", held_out) if dataset.truncated_test else ("test", result.every_row)
    if followed:
        _follow(result, prefix, predictor, followed, held_out, costs, dataset.train)

    if other_fleets:
        add_other_fleets(result, predictor, other_fleets, {})
    return result


def add_other_fleets(
    result: Evaluation, predictor: Predictor, fleets: dict[str, Fleet], scales: dict[str, Features]
) -> None:
    """A fleet that is named in `scales` is read through those features, and not the model's."""
    familiar = result.probes["test"] = Probe.of(predictor, result.every_row.fleet)
    for name, fleet in fleets.items():
        result.probes[name] = Probe.of(predictor, fleet, scales.get(name))
        result.metrics |= prefixed(f"ood/{name}", separation(familiar, result.probes[name]))


def evaluate_on(predictor: Predictor, fleet: Fleet, costs: Costs) -> Evaluation:
    """For a saved model and another table, all of whose units are test units."""
    if (
        predictor.baseline
        and (known := predictor.baseline.trained_on(fleet, predictor.features)).any()
    ):
        log.warning(
            "The model was trained on %d of these %d units (%s), so the figures are too good. "
            "Leave those out.",
            known.sum(),
            len(fleet),
            first_few(fleet.units[known]),
        )
    if predictor.follow_up is None:
        log.warning(
            "This model was saved by rul-exp 0.1, and keeps nothing of its training fleet. So "
            "there is no skill, no ranking of channels and no least_cost policy, and units that it "
            "was trained on cannot be recognised. Retrain it to get those."
        )
    for warning in warnings(predictor, [0.9]):
        log.warning(warning)
    result = score_test_units(predictor, Dataset(fleet, fleet, predictor.schema))
    _warn_of_bias(result, predictor.baseline.withdrawals if predictor.baseline else [])
    result.metrics |= _channels_read(predictor, fleet)
    _add_bands(result, fleet, predictor.life.cap)
    _follow(result, "test", predictor, result.test, result.test, costs, fleet)
    result.channels = rank_channels(predictor, fleet, None)
    result.describe_lives([fleet], predictor)
    return result


def score_test_units(predictor: Predictor, dataset: Dataset) -> Evaluation:
    fleet, follow_up = (
        at_the_cutoff(dataset) if dataset.cutoff else dataset.test,
        predictor.follow_up,
    )
    reference = Reference.saved(follow_up, predictor.baseline) if follow_up else None

    def judged(rows: np.ndarray, *stages: Forecast) -> list[Judged]:
        return [Judged(fleet, rows, forecast, reference=reference) for forecast in stages]

    whole = EveryRow.of(predictor, fleet)
    raw, every_row = judged(np.arange(len(fleet.time)), whole.raw, whole.finished)
    test = every_row
    if dataset.truncated_test:
        raw, test = judged(fleet.last_rows, *predictor.stages(fleet, fleet.last_rows))
    if dataset.cutoff:
        raw, test = (replace(stage, from_last_rows=True) for stage in (raw, test))
    result = _scored(test, raw, every_row)
    result.novel = whole.novel[test.rows]
    if dataset.cutoff:
        result.backtest = Backtest.of(dataset.cutoff, test, predictor)
        others = {key: value for key, value in result.metrics.items() if "/failures_" not in key}
        result.metrics = others | prefixed("test", result.backtest.metrics())
    elif dataset.truncated_test:
        result.metrics |= prefixed("test_uncapped", replace(test, cap=np.inf).metrics())
        result.metrics |= prefixed("test_all", every_row.metrics())
    if dataset.challenge:
        result.metrics["test/challenge_score"] = dataset.challenge(
            test.forecast.mean, fleet.rul[test.rows]
        )
    if dataset.exact:
        exact = replace(every_row, forecast=dataset.exact(fleet, predictor.life.cap))
        result.metrics |= prefixed("exact", exact.metrics())
    return result


def _channels_read(predictor: Predictor, fleet: Fleet) -> Metrics:
    read = predictor.features.channels_
    return {"channels/read": len(read), "channels/sensors": len(sensors_of(fleet, read))}


def _scored(test: Judged, raw: Judged, every_row: Judged) -> Evaluation:
    raw = test if raw.forecast is test.forecast else raw
    before = prefixed("uncalibrated", raw.metrics() if raw is test else raw.summary())
    return Evaluation(test, raw, every_row, prefixed("test", test.metrics(intervals=True)) | before)


def _add_bands(result: Evaluation, fleet: Fleet, cap: float) -> None:
    span = min(float(np.quantile(fleet.rul, 0.95)), cap)
    for name, column in (("true", "rul"), ("predicted", "mean")):
        result.bands[name] = by_band(result.test.scores, column, span)
        for band, figures in result.bands[name].items():
            result.metrics |= prefixed(f"test_by_{name}/{band}", figures)


def _follow(
    result: Evaluation,
    prefix: str,
    predictor: Predictor,
    followed: Judged,
    tuning: Judged | None,
    costs: Costs,
    records: Fleet,
) -> None:
    """Add what takes whole histories: the prognostic metrics, and the replay.

    `records` show whether failures are logged late. Both need single units, whose failures are at
    known times.
    """
    for judged in filter(None, (followed, tuning)):
        if judged.fleet.count is not None or judged.fleet.lives.inspected.any():
            return
    result.prognostics = prognostic_rows(followed.fleet, followed.forecast)
    result.metrics |= prefixed(prefix, prognostic_metrics(result.prognostics))
    if tuning and (lag := before_failures(records)):
        same = followed is tuning
        tuning = replace(tuning, fleet=lag.failing_at_the_stop(tuning.fleet))
        followed = (
            tuning if same else replace(followed, fleet=lag.failing_at_the_stop(followed.fleet))
        )
        result.replay_note = (
            f"{lag.describe('failed lives', 'last')} In the replay such a unit fails when it "
            "stops, since replacing it later prevents nothing. If it is a fault on a machine that "
            "still runs, the savings are understated. If not, the other scores are too good: set "
            "data.running."
        )
        log.warning("%s", result.replay_note)
    if tuning:
        result.policies = _replay(predictor, tuning, followed, costs, result.withdrawal)
    if result.policies is not None:
        if result.withdrawal and "as_recorded" in result.policies.index:
            result.replay_note += _note_on_replacements(result.withdrawal)
        for policy, row in result.policies.iterrows():
            result.metrics |= prefixed(f"maintenance/{policy}", row.dropna().to_dict())


def _warn_of_bias(result: Evaluation, in_training: list[Withdrawal]) -> None:
    """Test units may be too few to show a withdrawal that the training units do."""
    test = result.test
    fleet, cap = test.watched[0], test.labels.cap
    if found := in_training or withdrawals(fleet):
        result.withdrawal, replaced = found[0], found[0].replaced(fleet).sum()
        if result.backtest:
            # The last readings are unseen, so whatever stops early is taken as replaced.
            replaced = (~fleet.failed & (fleet.rul < fleet.rul.max() - test.fleet.step)).sum()
        if (share := replaced / max(replaced + fleet.failed.sum(), 1)) > MOST_WITHDRAWN:
            result.metrics["test/withdrawn_share"] = float(share)
            return
    spans = fleet.end - fleet.entry
    unseen = np.append(1.0, kaplan_meier(spans, fleet.failed, count=fleet.count)[1])[-1]
    some_known = (fleet.failed & ~fleet.lives.inspected).any() and not test.labels.known.all()
    if unseen > MOST_UNSEEN and some_known and cap > spans.max() / 2:
        log.warning(
            "About %.0f%% of lives outlast the records. rmse, crps, picp and the like see only the "
            "short ones, and so favour forecasts that are too short. Go by brier and skill.",
            100 * unseen,
        )


def _note_on_replacements(withdrawal: Withdrawal) -> str:
    side = "above" if withdrawal.direction > 0 else "below"
    return (
        f" A record that ends without a failure, with '{withdrawal.channel}' {side} "
        f"{withdrawal.worn:.4g}, is charged as a planned replacement. as_recorded is that "
        "practice, and the other policies can only replace sooner. run_to_failure is an estimate, "
        "in which those units fail when the model forecasts."
    )


def _replay(
    predictor: Predictor,
    held_out: Judged,
    followed: Judged,
    costs: Costs,
    withdrawal: Withdrawal | None,
) -> pd.DataFrame | None:
    def replay(judged: Judged) -> Replay:
        withdrawn = withdrawal.replaced(judged.fleet) if withdrawal else False
        return replace(Replay.of(judged.fleet, judged.forecast), withdrawn=withdrawn)

    scored = replay(followed)
    if isinstance(followed.forecast, Distribution):
        within = np.maximum(followed.forecast.quantile(USUAL_RISK), costs.lead_time)
        scored = replace(scored, acted=scored.with_plans(within, costs.lead_time).planned)
        if predictor.baseline:
            within = replace_within(predictor, followed.forecast, costs)
            scored = scored.with_plans(within, costs.lead_time)
    if followed is held_out:
        even, odd = scored.take(slice(0, None, 2)), scored.take(slice(1, None, 2))
        pairs = [(even, odd), (odd, even)]
    else:
        pairs = [(replay(held_out), scored)]
    if min(len(replay.life) for pair in pairs for replay in pair) == 0:
        log.warning("No maintenance replay: it needs units both to tune on and to score.")
        return None
    return compare_policies(pairs, costs)
