import numpy as np
import pandas as pd
import pytest

import rul_exp
from rul_exp.data import Fleet
from rul_exp.data.spacing import resampled, time_weights


def fleet_of(*histories):
    rows = [(unit, time, 0.0) for unit, times in enumerate(histories) for time in times]
    return Fleet.from_frame(pd.DataFrame(rows, columns=["unit", "time", "x"]), "unit", "time")


def test_a_regular_grid_and_its_outages_keep_every_row():
    fleet = fleet_of(np.arange(50) * 0.1, [0, 0.1, 0.2, 900, 900.1, 900.2], [3])
    rows = np.arange(len(fleet.time))
    assert (time_weights(fleet) == 1).all()
    assert (resampled(rows, time_weights(fleet)) == rows).all()
    assert (time_weights(fleet_of([1], [5])) == 1).all()


def test_extra_readings_share_the_weight_of_a_routine_one():
    weights = time_weights(fleet_of([0, 30, 60, 90, 91, 92, 93], [0, 30, 33, 60, 90, 120]))
    assert weights * 30 == pytest.approx([30, 30, 30, 30, 1, 1, 1, 30, 3, 3, 27, 30, 30])
    drawn = resampled(np.arange(400), np.repeat([1, 1 / 3], 200))
    assert (drawn < 200).sum() == 300


@pytest.mark.parametrize("model", ["forest", "history_mlp"])
def test_reading_sick_units_more_often_does_not_raise_the_risk(model):
    """Lives are exponential and the sensor is noise, so every row has the same true risk."""
    rng, rows = np.random.default_rng(0), []
    for unit, life in enumerate(np.ceil(rng.exponential(300, 200))):
        times = np.union1d(np.arange(0, life, 30), np.arange(max(life - 25, 0), life + 1))
        rows += [(unit, time, rng.normal()) for time in times]
    table = pd.DataFrame(rows, columns=["unit", "time", "x"])
    options = ["trainer.max_epochs=2", "data.test_fraction=0.05", "data.time_is_age=true"]
    fitted = rul_exp.fit(table, f"model={model}", *options)
    routine = table[table["time"] % 30 == 0]
    risk = fitted.predict(routine, horizon=30, every_row=True)["p_failure"].mean()
    assert risk == pytest.approx(1 - np.exp(-0.1), abs=0.07)
