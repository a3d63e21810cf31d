"""All data here is simulated."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import invgauss, lognorm
from support import cli, experiment_on, fit, fleet_of, frame_of

import rul_exp
from rul_exp.data.schema import Schema
from rul_exp.data.wiener import Wiener
from rul_exp.errors import NothingToLearn
from rul_exp.models.wear.pace import Pace, State


def fitted(fleet, limit=None, *overrides):
    schema = Schema(layout={"wear": "c0", "limit": limit} if limit is not None else {})
    choices = "model=wear_path", "data.cap=null", "uncertainty=none", *overrides
    experiment = experiment_on(fleet, fleet, *choices, schema=schema)
    experiment.split = replace(experiment.split, train=np.arange(len(fleet)))
    return fit(experiment)


def paths(lives, stop, noise=0.05, power=1.0, seed=0):
    """Wear of 10 (age / life)^power, up to the age `stop` or to failure."""
    ends = np.minimum(np.ceil(lives), stop).astype(int)
    fleet = fleet_of(ends, ends >= lives)
    wear = 10 * (fleet.time / lives[fleet.unit_of_row]) ** power
    wear += np.random.default_rng(seed).normal(0, noise, len(wear))
    return replace(fleet, values=wear[:, None])


def with_channels(fleet, *columns):
    values = np.column_stack(columns)
    return replace(fleet, values=values, channels=tuple(f"c{i}" for i in range(len(columns))))


def at_the_end(predictor, fleet):
    return predictor.forecast(fleet, fleet.last_rows)


def cover(forecast, truth):
    lower, upper = forecast.interval(0.9)
    return np.mean((lower <= truth) & (truth <= upper))


LIVES = 100 * np.random.default_rng(1).lognormal(0, 0.2, 40)
STOPPED = paths(LIVES, 55)


@pytest.fixture(scope="module")
def trend_alone():
    return fitted(STOPPED, 10)


def test_a_known_pace_with_diffusion_has_the_moments_of_the_inverse_gaussian_law():
    drift, sigma, distance = 0.01, 0.03, np.array([[0.1, 0.5, 0.8]])
    pace, zero = Pace(dof=6, novelty=0), np.zeros(1)
    pace.edges_, pace.noise_ = np.linspace(0, 1, 5), np.array([sigma**2 / drift, 0, 0])
    slowness = np.full((1, 4), -np.log(drift))
    state = State(zero, zero + 0.2, zero, zero, slowness, np.zeros((1, 4, 4)), zero + 1)
    mean, variance = pace.passage(state, 0.2 + distance)
    shape = distance**2 / sigma**2
    exact = invgauss(distance / drift / shape, scale=shape)
    np.testing.assert_allclose(lognorm(variance**0.5, scale=np.exp(mean)).stats(), exact.stats())


def test_a_wiener_process_gives_the_inverse_gaussian_law():
    fleet = Wiener(units=300, sigma=1.5, threshold=100).simulate()
    fleet = replace(fleet, channels=("c0",))
    rows = np.flatnonzero((fleet.time % 20 == 10) & (fleet.values[:, 0] < 80))
    forecast, distance = fitted(fleet, 100).forecast(fleet, rows), 100 - fleet.values[rows, 0]
    shape = distance**2 / 1.5**2
    # The logistic tails make the lower end cautious.
    for level, tolerance in ((0.05, 0.12), (0.25, 0.06), (0.5, 0.06), (0.95, 0.07)):
        error = forecast.quantile(level) / invgauss.ppf(level, distance / shape, scale=shape) - 1
        assert np.abs(error).mean() < tolerance


@pytest.mark.parametrize(("power", "error"), [(1, 0.04), (0.5, 0.15), (2, 0.15)])
def test_a_path_is_run_on_to_the_limit_before_any_failure(power, error):
    fleet = paths(LIVES, 55, power=power)
    assert not fleet.failed.any()
    forecast = at_the_end(fitted(fleet, 10), fleet)
    assert np.abs(np.log(forecast.quantile(0.5) / (LIVES - 55))).mean() < error
    assert cover(forecast, LIVES - 55) >= 0.9
    assert np.all(forecast.mean < 1.3 * forecast.quantile(0.5))


def test_a_forecast_is_wider_where_no_unit_has_been(trend_alone):
    def width(predictor):
        lower, upper = at_the_end(predictor, STOPPED).interval(0.9)
        return np.median(np.log(upper / lower))

    assert width(trend_alone) > 2 * width(fitted(paths(LIVES, 999), 10))


def test_a_falling_reading_with_a_limit_relative_to_each_unit():
    new = np.random.default_rng(0).uniform(1, 5, len(LIVES))[STOPPED.unit_of_row]
    fleet = with_channels(STOPPED, new * (1 - 0.02 * STOPPED.values[:, 0]))
    median = at_the_end(fitted(fleet, "80%"), fleet).quantile(0.5)
    assert np.abs(median / (LIVES - 55) - 1).mean() < 0.08


def test_a_forecast_uses_no_later_row_and_no_other_unit(trend_alone):
    short = paths(LIVES[:1], 20)
    one, other = trend_alone.forecast(STOPPED, np.arange(20)), trend_alone.forecast(short)
    np.testing.assert_allclose(one.cumulative_hazard, other.cumulative_hazard, 1e-4, 1e-6)


def test_rows_of_a_long_history_share_their_updates_whatever_is_asked():
    fleet = paths(LIVES[:8] * 10, 600)
    model, rows = fitted(fleet, 10).model, np.array([1150, 599, 3, 590, 597, 599])
    every = model.forecast(fleet, np.arange(1200)).quantile(0.5)
    np.testing.assert_allclose(model.forecast(fleet, rows).quantile(0.5), every[rows], 1e-4)
    cut = model.forecast(paths(LIVES[:1] * 10, 598), np.array([597])).quantile(0.5)
    assert cut == pytest.approx(every[597], rel=1e-4)
    np.testing.assert_allclose(np.diff(every[591:599]), -1, atol=0.3)


def test_spikes_and_missing_readings_change_little():
    draw, wear = np.random.default_rng(0).random(len(STOPPED.time)), STOPPED.values[:, 0]
    dirty = np.select([draw < 0.02, draw < 0.04, draw < 0.3], [1e6, -50, np.nan], wear)
    fleet = with_channels(STOPPED, dirty)
    median = at_the_end(fitted(fleet, 10), fleet).quantile(0.5)
    assert np.abs(median / (LIVES - 55) - 1).max() < 0.25


def test_short_late_unread_and_overdue_histories(trend_alone):
    histories = {
        "one row": ([1], [0.1]),
        "one late row": ([50], [5]),
        "late and fast": (range(20, 31), np.arange(20, 31) / 6),
        "worn, of unknown age": (range(1, 11), 8 + np.arange(1, 11) / 10),
        "never read": ([30, 40], [np.nan, np.nan]),
        "past the limit": (range(1, 111), np.arange(1, 111) / 10),
    }
    time, wear = (np.concatenate(x, dtype=float) for x in zip(*histories.values(), strict=True))
    fleet = fleet_of([len(t) for t, _ in histories.values()], values=wear[:, None])
    forecast = at_the_end(trend_alone, replace(fleet, time=time))
    assert forecast.quantile(0.5) == pytest.approx([99, 50, 30, 10, 60, 0], rel=0.15, abs=0.5)
    lower, upper = forecast.interval(0.9)
    assert (upper / lower)[0] > 1.8 and upper[-1] < 2


def test_a_fixed_fact_tells_the_pace_of_a_new_unit():
    load = np.arange(40) % 2
    fleet = paths(LIVES * 2.0**load, 55)
    predictor = fitted(with_channels(fleet, fleet.values[:, 0], load[fleet.unit_of_row]), 10)
    new = fleet_of([1, 1, 1], values=np.array([[0.1, 0], [0.05, 1], [0.1, np.nan]]))
    forecast = predictor.model.forecast(new, np.arange(3))
    assert forecast.quantile(0.5)[:2] == pytest.approx([100, 200], rel=0.15)
    lower, upper = forecast.interval(0.9)
    assert (upper / lower).argmax() == 2


def test_without_a_limit_it_finds_the_channel_and_the_level_of_the_failures():
    fleet, rng = paths(LIVES, 80, noise=0.15), np.random.default_rng(0)
    noise, walk = rng.normal(size=(2, len(fleet.time)))
    fleet = with_channels(fleet, fleet.time, noise, 30 - fleet.values[:, 0], walk.cumsum())
    predictor, running = fitted(fleet), ~fleet.failed
    assert 2 <= fleet.failed.sum() <= 6
    fan = predictor.model.fan(fleet, 30)
    assert (fan.name, fan.limit) == ("c2", pytest.approx(20, abs=0.3))
    forecast = predictor.forecast(fleet, fleet.last_rows[running])
    assert cover(forecast, np.ceil(LIVES[running]) - 80) >= 0.85


def test_the_choice_of_channel_does_not_depend_on_how_far_each_moves():
    fleet, rng = paths(LIVES, 80), np.random.default_rng(0)
    drifting = (rng.normal(0, 30, 40) - 20 * fleet.failed)[fleet.unit_of_row] - fleet.time / 50
    fleet = with_channels(fleet, fleet.values[:, 0], drifting + rng.normal(0, 0.1, len(drifting)))
    predictor = fitted(fleet)
    assert predictor.model.fan(fleet, 30).name == "c0"
    assert predictor.model.figures()["wear/level_spread"] < 0.25
    assert not predictor.model.warnings(0.9)


def test_a_signal_that_has_nothing_to_do_with_failure_is_warned_of():
    lives = np.random.default_rng(0).geometric(0.03, 60) + 2
    fleet = paths(np.repeat(LIVES, 2)[:60], lives)
    assert "says little" in fitted(replace(fleet, failed=lives > 0)).model.warnings(0.9)[0]


def test_noisy_channels_are_joined_in_an_index():
    fleet, rng = paths(LIVES, 999, noise=0), np.random.default_rng(0)
    offsets = rng.normal(0, 1, (6, len(fleet)))[:, fleet.unit_of_row]
    fleet = with_channels(fleet, *(fleet.values[:, 0] + offsets + rng.normal(0, 1, offsets.shape)))
    assert fitted(fleet).model.fan(fleet, 30).name == "health index"


@pytest.mark.parametrize("spread", [0, 0.5])
def test_failure_by_chance_is_extended_past_the_level_at_which_units_are_withdrawn(spread):
    rng = np.random.default_rng(0)
    pace = rng.lognormal(0, spread, (500, 1))
    wear = (pace * rng.gamma(1, 0.2, (500, 400))).cumsum(axis=1)
    lives = (rng.random(wear.shape) < 0.1 * np.exp(np.minimum(wear, 20) - 7)).argmax(axis=1) + 1
    ends = np.minimum(lives, (wear > 6).argmax(axis=1) + 1)

    def records(lengths, units):
        values = wear[units][np.arange(400) < lengths[units, None]]
        return fleet_of(lengths[units], (lengths == lives)[units], values[:, None])

    predictor, young = fitted(records(ends, np.arange(500))), np.flatnonzero(ends > 15)
    running = records(np.full(500, 15), young)
    forecast = at_the_end(predictor, running)
    for horizon in (15, 25):
        due = np.mean(lives[young] <= 15 + horizon)
        assert forecast.cdf(horizon).mean() == pytest.approx(due, abs=0.1)
    assert "extended past the wear" in next(iter(predictor.model.caveats(running, young)))


def test_what_cannot_be_learnt_is_refused():
    rng = np.random.default_rng(0)
    noise = with_channels(STOPPED, rng.normal(size=len(STOPPED.time)))
    walks = with_channels(STOPPED, rng.normal(size=(40, 55)).cumsum(axis=1).ravel())
    for fleet, limit, message in [
        (noise, 10, "shows no trend"),
        (walks, 100, "shows no trend"),
        (STOPPED, -5, "away from data.limit=-5"),
        (STOPPED, None, "No unit has failed"),
        (replace(paths(np.repeat(LIVES, 10), 1), end=np.full(400, 9.0)), 10, "shows no trend"),
        (fleet_of(np.arange(20, 40)), None, "other than by counting time"),
    ]:
        with pytest.raises(NothingToLearn, match=message):
            fitted(fleet, limit)


def test_the_fan_meets_the_limit_when_the_life_ends(trend_alone):
    fan, life = trend_alone.model.fan(STOPPED, 94), trend_alone.forecast(STOPPED, np.array([94]))
    assert (fan.name, fan.limit, fan.ages[-1]) == ("c0", pytest.approx(10), 40)
    np.testing.assert_allclose(fan.wear, STOPPED.values[55:95, 0], atol=1e-9)
    assert fan.quantiles[:, 0] == pytest.approx(400 / LIVES[1], abs=0.15)
    assert np.all(np.diff(fan.quantiles, axis=0) >= 0) and np.all(np.diff(fan.quantiles[0]) > 0)
    for path, level in zip(fan.quantiles[1:], (0.75, 0.5, 0.25, 0.05), strict=True):
        crossing = np.interp(10, path, fan.ages_ahead) - 40
        assert crossing == pytest.approx(life.quantile(level)[0], rel=0.03)


def test_a_saved_model_gives_the_same_forecast(trend_alone):
    trend_alone.save("model")
    saved = rul_exp.load("model").forecast(STOPPED).cumulative_hazard
    np.testing.assert_array_equal(saved, trend_alone.forecast(STOPPED).cumulative_hazard)


def test_the_commands_work_with_no_failure_and_say_so(store):
    frame_of(STOPPED.select(np.arange(12))).rename(columns={"c0": "Wear"}).to_csv(
        "fleet.csv", index=False
    )
    data = "data=table data.path=fleet.csv data.wear=wear data.limit=10 data.test_fraction=0"
    cli("model=wear_path", *data.split(), "threads=1", "hydra.run.dir=run")
    assert "no failure was there to check against" in Path("run/report.html").read_text()
    cli("predict", "run", "fleet.csv", "--out", "forecast.csv")
    table = pd.read_csv("forecast.csv").set_index("unit").loc[STOPPED.units[:12]]
    assert np.abs(table["rul_median"] / (LIVES[:12] - 55) - 1).mean() < 0.08
    assert table["caveat"].str.contains("the trend is assumed to go on").all()
