"""Units that are read more often once they seem unwell."""

import numpy as np
import pandas as pd
import pytest
from reading import read


def schedule(kind, life, rng):
    routine = np.arange(0, life, 30)
    if kind == "at random":
        return rng.uniform(0, life, len(routine))
    closer = np.arange(life - 25, life) if kind == "daily when unwell" and life % 2 else []
    return np.union1d(routine, closer)


@pytest.mark.parametrize("kind", ["routine", "at random", "daily when unwell"])
def test_only_readings_that_crowd_before_failures_draw_the_warning(kind, caplog):
    rng = np.random.default_rng(0)
    units = [
        pd.DataFrame({"unit": unit, "age": [*schedule(kind, life, rng), life]})
        for unit, life in enumerate(rng.integers(60, 700, 40))
    ]
    read(pd.concat(units))
    assert ("closer together before failures" in caplog.text) == (kind == "daily when unwell")
