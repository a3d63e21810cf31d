"""The sweeps to run, and the tables that the results page makes of them."""

from dataclasses import dataclass
from itertools import product

ENGINES = "fd001,fd002,fd003,fd004"
FIVE_SEEDS = "seed=0,1,2,3,4"

SWEEPS = {
    "default": f"model=history_mlp data={ENGINES} {FIVE_SEEDS}",
    "default_battery": f"model=history_mlp,boosted_trees,age_only data=battery {FIVE_SEEDS}",
    "default_wiener": "model=history_mlp data=wiener",
    "common": "model=concrete_lstm,dropout_lstm,lstm,vae_lstm,mresnet9,ensemble_lstm,cae_lstm,"
    "ig_lstm,boosted_trees,svr,css_lube,age_only data=fd001",
    "lin_li": f"experiment=lin_li data={ENGINES}",
    "lin_li_battery": "experiment=lin_li data=battery seed=0,1,2",
    "lin_li_baselines": "experiment=lin_li_lstm,lin_li_heteroscedastic,lin_li_homoscedastic,"
    "lin_li_vae data=fd001",
    "lin_li_ood_engines": "experiment=lin_li_ood_engines data=fd001",
    "lin_li_ood_battery": "experiment=lin_li_ood_battery data=battery",
    "zhao": "experiment=zhao_quantile,zhao_point,zhao_gaussian,zhao_gaussian_wide data=fd003,fd001",
    "srinivasan": "experiment=srinivasan_ood data=fd001",
    "srinivasan_five": "experiment=srinivasan_ood data=fd001 uncertainty.members=5",
    "lyu": f"experiment=lyu data={ENGINES}",
    "lyu_baselines": "experiment=lyu_bootstrap_svr,lyu_css data=fd001",
    "inverse_gaussian": "experiment=inverse_gaussian data=wiener",
}


def jobs(sweep: str) -> list[tuple[str, str]]:
    """The (model or experiment, data) of each row that a sweep gives."""
    methods, data = (arg.partition("=")[2].split(",") for arg in SWEEPS[sweep].split()[:2])
    return list(product(methods, data))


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
        "One configuration, chosen on out-of-fold error. Labels are capped at 125, and each test "
        "engine is scored at its last row. `val/rmse` is out of fold, over all training rows.",
        ("default",),
        f"val/rmse {COMMON}",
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
        ("common",),
        COMMON,
    ),
    Table(
        "Lin and Li: accuracy",
        "Labels are not capped. Engines are scored at their last row, cells at every row.",
        ("lin_li", "lin_li_battery", "lin_li_baselines"),
        "test/rmse test/mae test/picp_90",
    ),
    Table(
        "Lin and Li: calibration",
        "ECE is a sum over 19 levels here. The paper does not give its number of levels, so only "
        "the change from before to after compares.",
        ("lin_li", "lin_li_battery"),
        "uncalibrated/ece test/ece test/cv test/sharpness "
        "calibration/lambda_p calibration/lambda_a",
    ),
    Table(
        "Zhao et al.",
        "Cap 125, all training units, the final epoch. The paper averages its last ten epochs.",
        ("zhao",),
        "test/rmse test/score test/rmse_median test/pinball_10 test/pinball_90",
    ),
    Table(
        "Srinivasan et al.",
        "Cap 128; 15 members unless stated. `srinivasan_ood` is `srinivasan` plus the study below.",
        ("srinivasan", "srinivasan_five"),
        "test/rmse test/score test/picp_95 test/nmpiw_95",
    ),
    Table(
        "Lyu et al.",
        "Cap 125, nominal coverage 0.90.",
        ("lyu", "lyu_baselines"),
        "test/picp_90 test/pinaw_90 test/cwc_90 test/rmse",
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
        ("srinivasan", "srinivasan_five", "lin_li_ood_engines", "lin_li_ood_battery"),
        "ood/fd002/auroc ood/fd002/auroc_entropy ood/fd003/auroc ood/fd003/auroc_entropy "
        "ood/fan_fault/auroc ood/other_cells/auroc",
    ),
]
