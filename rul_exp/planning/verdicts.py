"""What the metrics come to, in a sentence each."""

from rul_exp.planning.counts import PERIODS
from rul_exp.words import amount

Metrics = dict[str, float]

# A coverage that may be this far under its level has not been shown to hold.
SLACK = 0.1
# A bootstrap over fewer units than this is too narrow to be taken at its word.
FEW_UNITS = 10
# Forecasts that are the same can differ by this much in their scores, through rounding.
LEAST_GAIN = 1e-6


def verdict(metrics: Metrics) -> str:
    """One sentence on whether the inputs are worth having."""
    if metrics.get("test/censored_share") == 1:
        return "No unit that was scored has failed, so no failure was there to check against."
    if share := metrics.get("test/withdrawn_share"):
        return (
            "These records cannot show how good the forecasts are. Of the lives that ended, "
            f"{share:.0%} seem to have been cut short because of wear, so every score favours "
            "forecasts that are too long."
        )
    if metrics.get("channels/read") == 0:
        lacking = "table has" if metrics.get("channels/table") == 0 else "model reads"
        return f"The {lacking} no inputs, so the forecast is from age alone."
    if "test/skill" not in metrics:
        return "These test units cannot show whether the forecasts beat age alone."

    def change(key: str) -> str:
        return f"{abs(1 - metrics[key]):.0%} {'less' if metrics[key] <= 1 else 'more'}"

    def error(key: str, rival: str) -> str:
        text = f"{change(key)} error than {rival}"
        if f"{key}_ci_low" not in metrics:
            return text
        return f"{text} (95% interval: {change(f'{key}_ci_high')} to {change(f'{key}_ci_low')})"

    inputs = "fixed facts" if metrics.get("channels/sensors") == 0 else "readings"
    found = error("test/skill", "forecasts from age alone")
    if metrics.get("blend/age/weight") == 1 and "wear/odds_past_records" not in metrics:
        return f"The {inputs} add nothing to age alone, so the model ignores them."
    if metrics.get("test/units", 0) < FEW_UNITS or "test/skill_ci_low" not in metrics:
        return (
            f"Too few test units to tell whether the {inputs} help: it takes ten whose lives are "
            f"known. On these the model has {found}."
        )
    if metrics["test/skill_ci_low"] > 1:
        return f"The {inputs} add nothing here, and the model does worse: it has {found}."
    if metrics["test/skill_ci_high"] < 1:
        if "test/strict_skill_ci_high" not in metrics:
            return (
                f"The model has {found}. Its run compared it with a Kaplan-Meier curve only, which "
                f"cannot show that the {inputs} help; rul-exp evaluate can."
            )
        if metrics["test/strict_skill_ci_high"] < 1 - LEAST_GAIN:
            where = (
                "what followed" if "test/failures_in_range" in metrics else "units it had not seen"
            )
            return f"The model beats age alone: on {where}, it has {found}."
        found = error("test/strict_skill", "the best forecast by age alone")
    return f"The {inputs} add nothing that these test units can show: the model has {found}."


def backtest_verdict(metrics: Metrics, after: str, time_unit: str) -> str:
    """The failures that were forecast, beside those that followed."""
    expected, seen = metrics["test/failures_predicted"], metrics["test/failures_observed"]
    followed = f"{seen:,.0f} of the units then in service failed"
    if (repeated := metrics.get("test/failures_repeated")) is not None:
        followed = (
            f"the failures of the machines then in service came to {seen:,.0f}, with "
            f"{repeated:,.0f} that followed another"
        )
    found = (
        f"Backtest: in the {amount(metrics['test/failures_horizon'])} {time_unit} after {after}, "
        f"{followed}. The forecast was {amount(expected)}"
    )
    gap = f"The two were up to {amount(metrics['test/failures_largest_gap'])} apart"
    if "test/failures_in_range" not in metrics:
        return f"{found}. {gap}."
    low, high = (metrics[f"test/failures_predicted_ci_{side}"] for side in ("low", "high"))
    found += f" (95% range: {low:,.0f} to {high:,.0f})"
    if not low <= seen <= high:
        return f"{found}, which is too {'few' if seen > high else 'many'}."
    within = f"{round(PERIODS * metrics['test/failures_in_range'])} of {PERIODS} times checked"
    return f"{found}. {gap} on the way, and the count was within its range at {within}."


def interval_verdict(metrics: Metrics) -> str:
    """One sentence on whether the 90% intervals hold; none for a model without them."""

    def figure(name: str) -> tuple[float, float, float] | None:
        value, low, high = (metrics.get(f"test/{name}{end}") for end in ("", "_ci_low", "_ci_high"))
        return None if value is None or low is None or high is None else (value, low, high)

    if "test/withdrawn_share" in metrics:
        return "Nor can they check the 90% intervals." * ("test/picp_90" in metrics)
    if "test/inspected_share" in metrics:
        return "Failures that are known only between inspections cannot check the 90% intervals."
    if (early := figure("early_90")) and not figure("coverage_90"):
        value, low, high = early
        side = "too high" if low > 0.05 else "cautious" if high < 0.05 else "not shown to be wrong"
        return (
            "The records are too short to check the upper ends of the 90% intervals. The lower "
            f"ends are {side}: {value:.1%} of lives end before them ({low:.1%} to {high:.1%}), "
            "where 5% should."
        )
    if metrics.get("test/censored_share") and not figure("coverage_90"):
        return "These records are too short, or too few, to check the 90% intervals."
    if not (covered := figure("coverage_90") or figure("picp_90")):
        return "One unit cannot show whether the 90% intervals hold." * ("test/picp_90" in metrics)
    value, low, high = covered
    found = f"they cover {value:.0%} of the true lives (95% interval: {low:.0%} to {high:.0%})"
    few = metrics.get("test/units", 0) < FEW_UNITS
    if high < 0.9 - SLACK * few:
        fix = " Retrain with units like these." * ("test/failures_in_range" not in metrics)
        return f"The 90% intervals do not hold: {found}.{fix}"
    if few or low < 0.9 - SLACK:
        return f"Too few units to tell whether the 90% intervals hold: {found}."
    return f"The 90% intervals hold: {found}."
