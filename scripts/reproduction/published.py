"""The figures that the papers print, by experiment and data set, under our metric keys."""

Figures = dict[tuple[str, str], dict[str, float]]
SUBSETS = ("fd001", "fd002", "fd003", "fd004")


def _columns(experiment: str, data: tuple[str, ...], **metrics: tuple[float, ...]) -> Figures:
    return {
        (experiment, name): {key.replace("__", "/"): values[i] for key, values in metrics.items()}
        for i, name in enumerate(data)
    }


def _zhao(experiment: str, rmse: tuple[float, ...], score: tuple[float, ...]) -> Figures:
    return _columns(experiment, ("fd001", "fd003"), test__rmse=rmse, test__score=score)


def _lin_li_baseline(experiment: str, *figures: float) -> Figures:
    keys = ("uncalibrated/rmse", "test/mae", "test/mape", "test/score")
    return {(experiment, "fd001"): dict(zip(keys, figures, strict=True))}


PUBLISHED: Figures = {
    **_columns(
        "lin_li",
        (*SUBSETS, "battery"),
        uncalibrated__rmse=(18.6, 22.9, 27.9, 28.1, 15.2),
        test__mae=(12.8, 16.1, 17.2, 19.5, 11.9),
        test__mape=(15.4, 22.0, 19.6, 20.8, 13.2),
        test__score=(2774.1, 7734.7, 19990.6, 53295.6, 6336.1),
        uncalibrated__ece=(0.45, 0.116, 0.47, 0.23, 1.51),
        test__ece=(0.20, 0.017, 0.09, 0.004, 0.02),
        test__cv=(0.74, 0.81, 1.79, 0.80, 0.56),
        test__sharpness=(600.56, 592.82, 691.80, 692.80, 728.63),
    ),
    **_lin_li_baseline("lin_li_lstm", 20.9, 14.1, 19.5, 5225.7),
    **_lin_li_baseline("lin_li_heteroscedastic", 20.8, 13.9, 18.3, 3800.2),
    **_lin_li_baseline("lin_li_homoscedastic", 19.1, 12.6, 16.6, 2832.1),
    **_lin_li_baseline("lin_li_vae", 20.4, 13.8, 20.7, 4379.5),
    **_zhao("zhao_point", (13.26, 12.66), (291, 277)),
    **_zhao("zhao_quantile", (13.08, 11.90), (293, 251)),
    **_zhao("zhao_gaussian", (12.48, 12.71), (242, 303)),
    **_zhao("zhao_gaussian_wide", (12.99, 12.60), (245, 284)),
    ("srinivasan_ood", "fd001"): {
        "test/rmse": 15.01,
        "test/score": 417,
        "test/picp_95": 0.956,
        "test/nmpiw_95": 0.473,
    },
    **_columns(
        "lyu",
        SUBSETS,
        test__picp_90=(0.933, 0.925, 0.927, 0.931),
        test__pinaw_90=(0.212, 0.203, 0.185, 0.197),
    ),
    ("lyu_bootstrap_svr", "fd001"): {"test/picp_90": 0.850, "test/pinaw_90": 0.167},
    ("lyu_css", "fd001"): {"test/picp_90": 0.901, "test/pinaw_90": 0.300},
    ("inverse_gaussian", "wiener"): {"fitted/c": 0.0683},
}
PUBLISHED |= {("cae_lstm", data): PUBLISHED["lyu", data] for data in SUBSETS}
