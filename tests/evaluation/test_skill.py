"""`brier` and `skill` against their definitions, written out with loops and SciPy's estimators."""

import numpy as np
import pytest
from scipy.optimize import minimize

from rul_exp.data import Fleet
from rul_exp.evaluation.judged import Judged
from rul_exp.evaluation.reference import Reference
from rul_exp.forecast import PointForecast


def tied_fleet(seed, units, peaks):
    """Whole times, late entry, and records that stop after 4 or 9 steps."""
    rng = np.random.default_rng(seed)
    life = rng.choice([5, 11], units) if peaks else 1 + (9 * rng.weibull(2, units)).astype(int)
    entry = rng.integers(0, np.minimum(life, 4))
    end = np.minimum(life, entry + rng.choice([4, 9], units))
    time = np.concatenate([np.arange(a, b + 1.0) for a, b in zip(entry, end, strict=True)])
    names = np.arange(units).astype(str)
    return Fleet(names, end - entry + 1, time, time[:, None], ("c",), 1.0 * end, life == end)


def brier(fleet, p_failure):
    spans = fleet.end - fleet.entry

    def watched(time):
        chance = 1.0
        for span in set(spans[~fleet.failed & (spans <= time)]):
            lost = np.sum((spans == span) & ~fleet.failed)
            chance *= 1 - lost / (lost + np.sum(spans > span))
        return chance

    longest, errors = np.quantile(fleet.rul[fleet.rul > 0], 0.95), []
    for row in np.flatnonzero(fleet.rul > 0):
        unit, age, left = fleet.unit_of_row[row], fleet.time[row], fleet.rul[row]
        since = age - fleet.entry[unit]
        for h in (np.arange(20) + 0.5) / 20 * longest:
            if watched(since + h) < 0.1:
                continue
            if left > h:
                errors.append(p_failure(age, h) ** 2 * watched(since) / watched(since + h))
            else:
                weight = fleet.failed[unit] * watched(since) / watched(spans[unit] - 0.5)
                errors.append((1 - p_failure(age, h)) ** 2 * weight)
    return np.mean(errors) * longest


def laws(train):
    lives = train.end[train.failed]

    def kaplan_meier(age, h):
        at_risk = {t: np.sum((train.entry < t) & (train.end >= t)) + 1 for t in set(lives)}
        return 1 - np.prod(
            [1 - np.sum(lives == t) / n for t, n in at_risk.items() if 0 < t - age <= h]
        )

    def cost(logs):
        k, scale = np.exp(logs)
        exposure = np.sum((train.end / scale) ** k - (train.entry / scale) ** k)
        return exposure - np.log(k / scale * (lives / scale) ** (k - 1)).sum()

    k, scale = np.exp(minimize(cost, [0.5, 2]).x)
    return kaplan_meier, lambda age, h: 1 - np.exp((age / scale) ** k - ((age + h) / scale) ** k)


@pytest.mark.parametrize(("units", "peaks", "better"), [(60, True, 0), (12, False, 1)])
def test_skill_is_against_the_better_of_two_laws(units, peaks, better):
    train, test = tied_fleet(0, units, peaks), tied_fleet(1, 25, peaks)
    forecast, rows = PointForecast(8.1 - test.time, np.inf), np.arange(len(test.time))
    metrics = Judged(test, rows, forecast, reference=Reference.fit([train])).metrics()
    own, by_age = brier(test, lambda age, h: 8.1 - age <= h), [brier(test, p) for p in laws(train)]
    assert np.argmin(by_age) == better
    assert metrics["brier"] == pytest.approx(own)
    assert metrics["skill"] == pytest.approx(own / min(by_age), rel=1e-4)
