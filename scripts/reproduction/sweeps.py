"""The sweeps behind the results page. Each names a method, then the data, then any changes."""

import json
from itertools import product
from typing import Any, NamedTuple

TWO = "data=fd001,fd003"
FOUR = "data=fd001,fd003,fd002,fd004"

SWEEPS = {
    "default": f"model=blend {FOUR}",
    "concrete_lstm_fd001": "model=concrete_lstm data=fd001",
    "concrete_lstm_fd003": "model=concrete_lstm data=fd003",
    "mresnet9_fd001": "model=mresnet9 data=fd001 fit.keep=average",
    "mresnet9_fd003": "model=mresnet9 data=fd003 fit.keep=average",
    "ensemble_lstm": f"model=ensemble_lstm {TWO} trainer.max_epochs=5",
    "cae_lstm": f"model=cae_lstm {TWO} trainer.max_epochs=15",
    "ig_lstm": f"model=ig_lstm {TWO} model.hidden=[64]",
    "sequence_models": f"model=tcn,transformer {TWO}",
    "lin_li_one_regime": f"experiment=lin_li {TWO}",
    "lin_li_six_regimes": "experiment=lin_li data=fd002,fd004",
    "lin_li_baselines": "experiment=lin_li_lstm,lin_li_heteroscedastic,lin_li_homoscedastic,"
    "lin_li_vae data=fd001",
    "lin_li_battery": "experiment=lin_li data=battery",
    "age_only_battery": "model=age_only data=battery",
    "lin_li_ood_engines": "experiment=lin_li_ood_engines data=fd001",
    "lin_li_ood_battery": "experiment=lin_li_ood_battery data=battery",
    "zhao": f"experiment=zhao_quantile {TWO}",
    "zhao_other_losses": f"experiment=zhao_point,zhao_gaussian,zhao_gaussian_wide {TWO}",
    "srinivasan": "experiment=srinivasan_ood data=fd001",
    "srinivasan_short": "experiment=srinivasan_ood data=fd001 uncertainty.members=5 "
    "trainer.max_epochs=6",
    "lyu": f"experiment=lyu {FOUR}",
    "lyu_baselines": "experiment=lyu_bootstrap_svr,lyu_css data=fd001",
    "inverse_gaussian": "experiment=inverse_gaussian data=wiener",
    "inverse_gaussian_short": "experiment=inverse_gaussian data=wiener data.units=3000 "
    "model.window=5 trainer.max_epochs=6",
}


class Job(NamedTuple):
    """One row of a table. `changes` are its other overrides."""

    method: str
    data: str
    changes: str


def jobs(sweep: str) -> list[Job]:
    swept = _swept(sweep)
    combinations = product(*swept.values())
    return [job_of(sweep, dict(zip(swept, values, strict=True))) for values in combinations]


def job_of(sweep: str, params: dict[str, Any]) -> Job:
    """The row of the run that has these config values."""
    method, data, *others = _swept(sweep)
    changes = (f"{key}={_as_typed(params[key])}" for key in others)
    return Job(params[method], params[data], " ".join(changes))


def _as_typed(value: Any) -> str:
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)


def _swept(sweep: str) -> dict[str, list[str]]:
    overrides = (arg.split("=") for arg in SWEEPS[sweep].split())
    return {key: values.split(",") for key, values in overrides}
