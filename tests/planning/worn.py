"""Simulated fleets in which one channel wears."""

from functools import cache

import numpy as np
import pandas as pd

import rul_exp

QUICK = ("data.event=failed", "trainer.max_epochs=4", "fit.steps_per_epoch=20")
SMALL_BLEND = ("blend.trees=16", "blend.rows=1200")


def worn_fleet(units=40, seed=0, life=50):
    """`vibration` wears, `odometer` only follows age, and the other two wander."""
    rng, parts = np.random.default_rng(seed), []
    for unit in range(units):
        n = int(life * np.exp(0.3 * rng.standard_normal())) + 2
        cycle = np.arange(1, n + 1)
        wander = 0.3 * rng.standard_normal((2, n)).cumsum(axis=1) + rng.normal(size=(2, 1))
        columns = {
            "unit": f"s{seed}-{unit}",
            "cycle": cycle,
            "temperature": 60 + wander[0],
            "odometer": cycle + rng.normal(0, 3, n),
            "vibration": 1 + 3 * (cycle / n) ** 2 + rng.normal(0, 0.15, n),
            "pressure": 5 + wander[1],
            "failed": (cycle == n).astype(int),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def cut(table, low, high, seed=0):
    """Each unit in service at a random share of its life; and the life that each has left."""
    lives = table.groupby("unit")["cycle"].max()
    share = np.random.default_rng(seed).uniform(low, high, len(lives))
    ages = np.ceil(share * lives).clip(upper=lives - 1)
    return table[table["cycle"] <= table["unit"].map(ages)], lives - ages


@cache
def worn_model():
    return rul_exp.fit(worn_fleet(), *QUICK, *SMALL_BLEND, "data.test_fraction=0")
