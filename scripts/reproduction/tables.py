"""The sweeps to run, and the tables that the results page makes of them."""

import json
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

ENGINES = "fd001,fd002,fd003,fd004"
FIVE_SEEDS = "seed=0,1,2,3,4"
TEN_SEEDS = f"{FIVE_SEEDS},5,6,7,8,9"
LYU = "experiment=lyu data=fd001"
SMALL = "model.hidden=[32] trainer.max_epochs=20"
LIN_LI = "experiment=lin_li data=fd001"
TUNING = "calibrator=none uncertainty=none data.val_fraction=0.3"

SWEEPS = {
    "default": f"model=blend data={ENGINES} {FIVE_SEEDS}",
    "network": f"model=history_mlp data={ENGINES} {FIVE_SEEDS}",
    "default_battery": f"model=blend,history_mlp,boosted_trees,age_only data=battery {TEN_SEEDS}",
    "default_wiener": "model=blend data=wiener",
    "default_uncapped": f"model=blend data={ENGINES} data.cap=null",
    "common": "model=concrete_lstm,dropout_lstm,lstm,vae_lstm,mresnet9,ensemble_lstm,cae_lstm,"
    "ig_lstm,svr,css_lube data=fd001",
    "baselines": "model=boosted_trees,survival_forest,age_only data=fd001",
    "lin_li": f"experiment=lin_li data={ENGINES}",
    "lin_li_battery": f"experiment=lin_li data=battery model.hidden=32 {TEN_SEEDS}",
    "lin_li_baselines": "experiment=lin_li_lstm,lin_li_heteroscedastic,lin_li_homoscedastic,"
    "lin_li_vae data=fd001",
    "lin_li_labels": f"{LIN_LI} fit.scale_labels=true,false model.hidden=32,64 {TUNING}",
    "lin_li_window": f"{LIN_LI} model.window=30 {TUNING}",
    "lin_li_pace": f"{LIN_LI} model.logit_pace=1 {TUNING}",
    "lin_li_labels_fd003": f"experiment=lin_li data=fd003 fit.scale_labels=true,false {TUNING}",
    "lin_li_baselines_labels": "experiment=lin_li_lstm,lin_li_heteroscedastic,lin_li_homoscedastic "
    "data=fd001 fit.scale_labels=false",
    "lin_li_fine_tuning": f"{LIN_LI} fit.fine_tuning_lr=0.01",
    "lin_li_ood_engines": "experiment=lin_li_ood_engines data=fd001",
    "lin_li_ood_battery": "experiment=lin_li_ood_battery data=battery",
    "zhao": "experiment=zhao_quantile,zhao_point,zhao_gaussian,zhao_gaussian_wide data=fd003,fd001",
    "zhao_start": "experiment=zhao_quantile data=fd003 model.kaiming=false,true "
    "data.val_fraction=0.2",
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
    changes = (f"{key}={_as_typed(params[key])}" for key in others)
    return Job(params[method], params[data], " ".join(changes))


def _as_typed(value: Any) -> str:
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)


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
        "Battery cells, and a known law",
        "No cap; every row of every test unit. Each seed draws other test cells, the same for each "
        "method. `wiener` is simulated, and `exact` is its true predictive law.",
        ("default_battery", "lin_li_battery", "default_wiener"),
        "test/rmse exact/rmse test/mae test/mape test/crps exact/crps test/picp_90 test/width_90",
    ),
    Table(
        "Every other model under the common protocol",
        "FD001 as above, each model with its own defaults. These train for fewer epochs than the "
        "papers do.",
        ("common", "baselines"),
        COMMON,
    ),
    Table(
        "Lin and Li: accuracy on engines",
        "Labels are not capped, and each engine is scored at its last row. The method and its "
        "baselines train on the same 80% of the engines. `uncalibrated/rmse` is that of the "
        "network's own mean. The last four rows are the default model under the same protocol.",
        ("lin_li", "lin_li_baselines", "default_uncapped"),
        "test/rmse uncalibrated/rmse test/mae test/mape test/score test/bias test/picp_90",
    ),
    Table(
        "Lin and Li: the settings that the paper leaves open",
        "30 validation engines, without dropout draws or calibration. `val/in_range` is their rows "
        "with 10 to 150 cycles left, like the test engines. Unless stated, labels are not scaled, "
        "the width is 64, the window 50 and the pace 10. The last figure is the first layer's "
        "learned dropout rate.",
        ("lin_li_labels", "lin_li_window", "lin_li_pace", "lin_li_labels_fd003"),
        "val/in_range/rmse val/in_range/bias val/rmse val/bias fitted/dropout/lstm_1",
    ),
    Table(
        "Lin and Li: three baselines in plain cycles",
        "20 validation engines. An `r2` of 0 is that of a constant.",
        ("lin_li_baselines_labels",),
        "val/in_range/rmse val/rmse val/r2",
    ),
    Table(
        "Lin and Li: calibration",
        "ECE is a sum over 19 levels here. The paper does not give its number of levels, so only "
        "the change from before to after compares.",
        ("lin_li", "lin_li_fine_tuning", "lin_li_battery"),
        "uncalibrated/ece test/ece test/cv test/sharpness "
        "calibration/lambda_p calibration/lambda_a val/in_range/rmse val/crps",
    ),
    Table(
        "Zhao et al.",
        "Cap 125, all training units, the final epoch. The paper averages its last ten epochs.",
        ("zhao",),
        "test/rmse test/score test/rmse_median test/pinball_10 test/pinball_90 test/picp_90",
    ),
    Table(
        "Zhao et al.: how the weights start",
        "Every row of 20 validation engines.",
        ("zhao_start",),
        "val/rmse val/rmse_median val/crps",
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
        "The papers show plots and give no figure. `own_scale` fleets are scaled by FD003's "
        "training engines, and `no_fan_fault` is the control.",
        ("srinivasan", "lin_li_ood_engines", "lin_li_ood_battery"),
        "ood/fd002/auroc ood/fd002/auroc_entropy ood/fd003/auroc ood/fd003/auroc_entropy "
        "ood/fan_fault/auroc ood/fan_fault_own_scale/auroc ood/no_fan_fault_own_scale/auroc "
        "ood/other_cells/auroc",
    ),
]
