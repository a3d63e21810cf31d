"""What each paper claims, and the rule by which our figures bear it out."""

from collections.abc import Callable
from dataclasses import dataclass

from reproduction.published import PUBLISHED

RULES = """\
An error or a width holds if it is at most 10% above the paper's, a coverage if it is at most 0.05
under the nominal one, and c if it is within 10% of the truth. Calibration holds if it halves ECE or
brings it under 0.08, and an AUROC if it is above 0.7. These rules are ours. Lin and Li's RMSE is
that of the network's own mean, as in their paper."""


@dataclass(frozen=True)
class Claim:
    paper: str
    text: str
    #: The first of these sweeps that has the row supplies it. Any but the first is a shortened run.
    sweeps: str
    data: str
    metrics: str
    #: Given the means of `metrics` over the seeds.
    holds: Callable[..., bool]
    published: str = "a plot"


def _error(paper: str, sweeps: str, method: str, data: str, key: str = "test/rmse") -> Claim:
    figure = PUBLISHED[method, data][key]
    return Claim(paper, "RMSE", sweeps, data, key, lambda ours: ours <= 1.1 * figure, f"{figure:g}")


def _calibration(sweep: str, data: str) -> Claim:
    keys = "uncalibrated/ece test/ece"
    return Claim(
        "Lin and Li",
        "ECE is low after calibration (before, after)",
        sweep,
        data,
        keys,
        lambda before, after: after <= before / 2 or after < 0.08,
        ", ".join(f"{PUBLISHED['lin_li', data][key]:g}" for key in keys.split()),
    )


def _unfamiliar(paper: str, sweeps: str, data: str, other: str, fleet: str) -> Claim:
    text = f"Epistemic variance rises on {fleet} (AUROC)"
    return Claim(paper, text, sweeps, data, f"ood/{other}/auroc", lambda auroc: auroc > 0.7)


LIN_LI = [
    ("lin_li_one_regime", "fd001"),
    ("lin_li_six_regimes", "fd002"),
    ("lin_li_one_regime", "fd003"),
    ("lin_li_six_regimes", "fd004"),
    ("lin_li_battery", "battery"),
]
SRINIVASAN = "srinivasan srinivasan_short"
CLAIMS = [
    *(_calibration(sweep, data) for sweep, data in LIN_LI),
    *(_error("Lin and Li", sweep, "lin_li", data, "uncalibrated/rmse") for sweep, data in LIN_LI),
    _unfamiliar("Lin and Li", "lin_li_ood_engines", "fd001", "fan_fault", "fan faults"),
    _unfamiliar("Lin and Li", "lin_li_ood_battery", "battery", "other_cells", "other cells"),
    *(_error("Zhao et al.", "zhao", "zhao_quantile", data) for data in ("fd001", "fd003")),
    _error("Srinivasan et al.", SRINIVASAN, "srinivasan_ood", "fd001"),
    _unfamiliar("Srinivasan et al.", SRINIVASAN, "fd001", "fd002", "FD002"),
    Claim(
        "Lyu et al.",
        "90% intervals cover (PICP)",
        "lyu cae_lstm",
        "fd001",
        "test/picp_90",
        lambda picp: picp >= 0.85,
        "0.933",
    ),
    Claim(
        "Lyu et al.",
        "They are narrow (PINAW)",
        "lyu cae_lstm",
        "fd001",
        "test/pinaw_90",
        lambda pinaw: pinaw <= 1.1 * 0.212,
        "0.212",
    ),
    Claim(
        "Inverse Gaussian RNN",
        "It finds the true c, 0.0625",
        "inverse_gaussian inverse_gaussian_short",
        "wiener",
        "fitted/c",
        lambda c: abs(c / 0.0625 - 1) <= 0.1,
        "0.0683",
    ),
]
