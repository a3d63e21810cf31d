"""The tables that the results page makes of the sweeps."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    title: str
    text: str
    sweeps: str
    metrics: str
    #: Only the rows of these data sets; empty for all.
    data: tuple[str, ...] = ()


TABLES = [
    Table(
        "All methods under one protocol",
        "Labels are capped at 125, and each test engine is scored at its last row. `blend` is the "
        "default model. The next five are the papers' methods, each with its own inputs, loss and "
        "calibrator. They train for less time than their papers give them, and the rows of "
        "`ensemble_lstm`, `cae_lstm` and `ig_lstm` have half the epochs or the width of their "
        "presets, so a longer training may improve them. `cae_lstm` gives only an interval, and so "
        "has no CRPS.",
        "default concrete_lstm_fd001 concrete_lstm_fd003 mresnet9_fd001 mresnet9_fd003 "
        "ensemble_lstm cae_lstm ig_lstm sequence_models",
        "test/rmse test/crps test/picp_90 test/width_90",
        ("fd001", "fd003"),
    ),
    Table(
        "The default model",
        "The same protocol, on all four subsets. `val/rmse` is out of fold, over all training "
        "rows. `test_uncapped` scores the same forecasts against the uncapped truth.",
        "default",
        "val/rmse test/rmse test/score test/crps test/picp_90 test/width_90 test_uncapped/rmse",
    ),
    Table(
        "Lin and Li: calibration",
        "Labels are not capped. Engines are calibrated on validation rows with 10 to 150 cycles "
        "left. That choice was not blind: the test figures of a trial on FD001 and FD003 had been "
        "seen. ECE is a sum over 19 levels, and a perfect forecast has about 0.03 on 100 engines. "
        "The paper does not give its number of levels, so only the change compares.",
        "lin_li_one_regime lin_li_six_regimes lin_li_battery",
        "uncalibrated/ece test/ece test/picp_90 test/cv test/sharpness calibration/lambda_p "
        "calibration/lambda_a",
    ),
    Table(
        "Lin and Li: accuracy",
        "`uncalibrated/rmse` is that of the network's own mean, which is the point forecast of the "
        "paper's algorithm 2. The other columns are of the calibrated mean. The method and its "
        "baselines have the same window, width, labels and training engines. Cells are scored at "
        "every row, and each seed draws other test cells.",
        "lin_li_one_regime lin_li_six_regimes lin_li_baselines lin_li_battery age_only_battery",
        "uncalibrated/rmse uncalibrated/bias test/rmse test/mae test/mape test/score val/rmse",
    ),
    Table(
        "Zhao et al.",
        "Cap 125, all training units, the final epoch. The paper averages its last ten epochs.",
        "zhao zhao_other_losses",
        "test/rmse test/score test/rmse_median test/pinball_10 test/pinball_90 test/picp_90",
    ),
    Table(
        "Srinivasan et al.",
        "Cap 128. The paper has 15 members of at least 35 epochs. `test_all` is every row of the "
        "test engines, and not only the last.",
        "srinivasan srinivasan_short",
        "test/rmse test/score test/picp_95 test/nmpiw_95 test_all/picp_95 test_all/nmpiw_95",
    ),
    Table(
        "Lyu et al.",
        "Cap 125, nominal coverage 0.90. `cae_lstm` is the paper's method, which the paper trains "
        "for 120 epochs.",
        "lyu cae_lstm lyu_baselines",
        "test/picp_90 test/pinaw_90 test/cwc_90 test/rmse test_all/picp_90 test_all/pinaw_90",
    ),
    Table(
        "The inverse Gaussian RNN",
        "Simulated data, whose true c is 0.0625 and whose true law is scored as `exact`. The paper "
        "has 12,000 units and a window of 50, though the last reading alone decides the life.",
        "inverse_gaussian inverse_gaussian_short",
        "fitted/c test/rmse exact/rmse test/crps exact/crps test/picp_90",
    ),
    Table(
        "Out of distribution",
        "AUROC of epistemic variance, another fleet against the model's own test units. The papers "
        "show plots and give no figure. `own_scale` fleets are scaled by FD003's training engines, "
        "and `no_fan_fault` is the control.",
        "srinivasan srinivasan_short lin_li_ood_engines lin_li_ood_battery",
        "ood/fd002/auroc ood/fd003/auroc ood/fan_fault/auroc ood/fan_fault_own_scale/auroc "
        "ood/no_fan_fault_own_scale/auroc ood/other_cells/auroc",
    ),
]
