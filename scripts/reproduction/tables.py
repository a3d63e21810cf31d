"""The sweeps to run, and the tables that the results page makes of them."""

from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

ENGINES = "fd001,fd002,fd003,fd004"
FIVE_SEEDS = "seed=0,1,2,3,4"
LYU = "experiment=lyu data=fd001"
SMALL = "model.hidden=[32] trainer.max_epochs=20"
LIN_LI = "experiment=lin_li data=fd001"
# The units that would calibrate join those that validate, so the training units stay the same.
TUNING = "calibrator=none uncertainty=none data.val_fraction=0.3"

SWEEPS = {
    "default": f"model=blend data={ENGINES} {FIVE_SEEDS}",
    "network": f"model=history_mlp data={ENGINES} {FIVE_SEEDS}",
    "default_battery": f"model=blend,history_mlp,boosted_trees,age_only data=battery {FIVE_SEEDS}",
    "default_wiener": "model=blend data=wiener",
    "default_uncapped": f"model=blend data={ENGINES} data.cap=null",
    "common": "model=concrete_lstm,dropout_lstm,lstm,vae_lstm,mresnet9,ensemble_lstm,cae_lstm,"
    "ig_lstm,svr,css_lube data=fd001",
    "baselines": "model=boosted_trees,survival_forest,age_only data=fd001",
    "lin_li": "experiment=lin_li data=fd002,fd003,fd004",
    "lin_li_battery": "experiment=lin_li data=battery seed=0,1,2",
    "lin_li_baselines": "experiment=lin_li_lstm,lin_li_heteroscedastic,lin_li_homoscedastic,"
    "lin_li_vae data=fd001",
    "lin_li_window": f"{LIN_LI} fit.keep=best model.window=30,50,100 {TUNING}",
    "lin_li_width": f"{LIN_LI} fit.keep=best model.window=30 model.hidden=64 {TUNING}",
    "lin_li_average": f"{LIN_LI} fit.keep=average model.window=50 {TUNING}",
    "lin_li_ood_engines": "experiment=lin_li_ood_engines data=fd001",
    "lin_li_ood_battery": "experiment=lin_li_ood_battery data=battery",
    "zhao": "experiment=zhao_quantile,zhao_point,zhao_gaussian,zhao_gaussian_wide data=fd003,fd001",
    "srinivasan": "experiment=srinivasan_ood data=fd001",
    "lyu": "experiment=lyu data=fd001,fd003",
    "lyu_large": "experiment=lyu data=fd002,fd004 fit.patience=30",
    "lyu_window": f"{LYU} model.window=30,100 {SMALL}",
    "lyu_sensors": f"{LYU} model=lstm features=lyu loss=lube model.window=30 {SMALL}",
    "lyu_baselines": "experiment=lyu_bootstrap_svr,lyu_css data=fd001",
    "inverse_gaussian": "experiment=inverse_gaussian data=wiener",
}


class Job(NamedTuple):
    """One row of a table. `changes` are its other overrides, apart from the seed."""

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
    changes = (f"{key}={'null' if params[key] is None else params[key]}" for key in others)
    return Job(params[method], params[data], " ".join(changes))


def _swept(sweep: str) -> dict[str, list[str]]:
    overrides = (arg.split("=") for arg in SWEEPS[sweep].split())
    return {key: values.split(",") for key, values in overrides if key != "seed"}


@dataclass(frozen=True)
class Table:
    title: str
    text: str
    sweeps: tuple[str, ...]
    metrics: str


COMMON = "test/rmse test/score test/crps test/picp_90 test/width_90"
TABLES = [
    Table(
        "The default model",
        "One configuration, and its network alone. Labels are capped at 125, and each test engine "
        "is scored at its last row. `val/rmse` is out of fold, over all training rows. "
        "`test_uncapped` scores the same forecasts against the uncapped truth.",
        ("default", "network"),
        f"val/rmse {COMMON} test_uncapped/rmse",
    ),
    Table(
        "The default model on other fleets",
        "No cap; every row of every test unit. Each seed draws other test cells. `wiener` is "
        "simulated, and `exact` is its true predictive law.",
        ("default_battery", "default_wiener"),
        "test/rmse exact/rmse test/crps exact/crps test/picp_90 test/width_90",
    ),
    Table(
        "Every other model under the common protocol",
        "FD001 as above, each model with its own defaults. These train for fewer epochs than the "
        "papers do.",
        ("common", "baselines"),
        COMMON,
    ),
    Table(
        "Lin and Li: accuracy",
        "Labels are not capped. Engines are scored at their last row, cells at every row. "
        "`lin_li_ood_engines` is `lin_li` plus the study further down. The last four rows are the "
        "default model under the same protocol.",
        ("lin_li_ood_engines", "lin_li", "lin_li_battery", "lin_li_baselines", "default_uncapped"),
        "test/rmse test/mae test/bias test/rmse_median test/picp_90",
    ),
    Table(
        "Lin and Li: the settings that the paper leaves open",
        "Every row of 30 validation engines, without dropout draws. The width is 32 unless stated. "
        "`fit.keep=best` chooses its epoch on these same engines, which flatters it.",
        ("lin_li_window", "lin_li_width", "lin_li_average"),
        "val/rmse val/mae val/crps val/nll",
    ),
    Table(
        "Lin and Li: calibration",
        "ECE is a sum over 19 levels here. The paper does not give its number of levels, so only "
        "the change from before to after compares.",
        ("lin_li_ood_engines", "lin_li", "lin_li_battery"),
        "uncalibrated/ece test/ece test/cv test/sharpness "
        "calibration/lambda_p calibration/lambda_a",
    ),
    Table(
        "Zhao et al.",
        "Cap 125, all training units, the final epoch. The paper averages its last ten epochs.",
        ("zhao",),
        "test/rmse test/score test/rmse_median test/pinball_10 test/pinball_90 test/picp_90",
    ),
    Table(
        "Srinivasan et al.",
        "Cap 128, 15 members. `srinivasan_ood` is `srinivasan` plus the study further down. "
        "`test_all` is every row of the test engines, and not only the last.",
        ("srinivasan",),
        "test/rmse test/score test/picp_95 test/nmpiw_95 test_all/picp_95 test_all/nmpiw_95",
    ),
    Table(
        "Lyu et al.",
        "Cap 125, nominal coverage 0.90. To save time, the two large subsets stop 30 epochs after "
        "their best one; without `fit.patience` they run all 120.",
        ("lyu", "lyu_large", "lyu_baselines"),
        "test/picp_90 test/pinaw_90 test/cwc_90 test/rmse test_all/picp_90 test_all/pinaw_90",
    ),
    Table(
        "Lyu et al.: what limits the width",
        "A smaller LSTM and a shorter training, on every row of 20 validation engines. The last "
        "row reads the 14 sensors and not the health value.",
        ("lyu_window", "lyu_sensors"),
        "val/rmse val/picp_90 val/pinaw_90 val/interval_score_90",
    ),
    Table(
        "The inverse Gaussian RNN",
        "Simulated data, whose true c is 0.0625.",
        ("inverse_gaussian",),
        "fitted/c test/rmse exact/rmse test/crps exact/crps test/picp_90",
    ),
    Table(
        "Out of distribution",
        "AUROC of epistemic variance or entropy, another fleet against the model's own test units. "
        "The papers show plots and give no figure.",
        ("srinivasan", "lin_li_ood_engines", "lin_li_ood_battery"),
        "ood/fd002/auroc ood/fd002/auroc_entropy ood/fd003/auroc ood/fd003/auroc_entropy "
        "ood/fan_fault/auroc ood/other_cells/auroc",
    ),
]
