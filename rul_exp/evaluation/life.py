"""The Weibull analysis of a table's lives. It describes them, and no model depends on it."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.special import chdtrc, ndtri

from rul_exp.data import Fleet
from rul_exp.data.schema import Schema
from rul_exp.data.table.cells import key
from rul_exp.evaluation.metrics import Metrics
from rul_exp.features.facts import Covariates, fixed_facts
from rul_exp.forecast import LifeFit, WeibullFit
from rul_exp.forecast.life_fit import SHAPES
from rul_exp.forecast.rival_laws import RivalLaws
from rul_exp.survival import Lives
from rul_exp.words import significant

log = logging.getLogger(__name__)

# The level of each interval, by its name in the metrics.
LEVELS = {"ci": 0.95, "ci90": 0.9}
EFFECTS = {"arrhenius": "activation energy", "power": "exponent"}
BASES = {
    "weibull": "the Weibull law",
    "lognormal": "the lognormal law",
    "two_laws": "two laws",
    "modes": "one law for each failure mode",
}
# Facts are left out of the fit unless they pass a likelihood-ratio test at this level, and each
# has this many failures.
SIGNIFICANCE, FAILURES_PER_FACT = 0.05, 3
# With a larger standard error of its log, the shape is not determined.
MOST_SHAPE_ERROR = 2.0


@dataclass(frozen=True)
class LifeAnalysis:
    #: By metric key: the `name`, the `value`, and the bounds of each interval.
    estimates: pd.DataFrame
    rivals: RivalLaws
    #: Moved to x = 0 by the Weibull fit.
    lives: Lives
    #: The covariates (P,) at which the estimates hold, and the same in words.
    x: Array
    conditions: str
    time_unit: str

    @classmethod
    def of(cls, fleets: list[Fleet], schema: Schema) -> "LifeAnalysis | None":
        """Of all these fleets' units together. None if their lives do not determine a shape."""
        lives = Lives(
            *map(np.concatenate, zip(*(vars(f.lives).values() for f in fleets), strict=True))
        )
        if not lives.at_risk()[0].failures:
            return None
        facts = pd.concat([fixed_facts(f, list(f.channels)) for f in fleets], join="inner")
        use, stresses = schema.layout.get("use", {}), schema.layout.get("stress", {})
        named = facts[[n for n in facts if n in stresses or {n, n.partition("=")[0]} & set(use)]]
        has_sensors = len(facts.columns) < len(fleets[0].channels)

        def fitted(columns: pd.DataFrame) -> tuple[Covariates, Array, WeibullFit]:
            covariates = Covariates.of(columns, lives, schema)
            x = covariates.design(columns[covariates.names].to_numpy())
            return covariates, x, WeibullFit.of(lives, x)

        full = chosen = fitted(named)
        more = len(Covariates.of(facts, lives, schema).names) - len(chosen[0].names)
        if not has_sensors and 0 < more * FAILURES_PER_FACT <= lives.failures:
            full = fitted(facts)
            gain = full[2].log_likelihood - chosen[2].log_likelihood
            chosen = full if chdtrc(more, 2 * max(gain, 0)) < SIGNIFICANCE else chosen
        covariates, x, fit = chosen
        is_bounded = SHAPES[0] < fit.shape < SHAPES[1]
        if not is_bounded or fit.std(np.eye(len(fit.parameters))[1]) > MOST_SHAPE_ERROR:
            return None

        rivals = RivalLaws.of(lives, x)
        at, conditions = _conditions(covariates, facts, lives, schema)
        shares = {"scale": -np.expm1(-1), "b10": 0.1, "median": 0.5}
        rows = _shape("shape", fit, 1) | _ages(fit, shares, at) | _effects(full[2], full[0])
        other = _shape("sigma", rivals.lognormal, -1)
        other |= _ages(rivals.lognormal, {"b10": 0.1, "median": 0.5}, at)
        other |= _effects(rivals.lognormal, covariates)
        rows |= {f"lognormal/{k}": (f"lognormal {row[0]}", *row[1:]) for k, row in other.items()}
        alike = lives.divided_by(np.exp(x @ fit.effects))
        return cls(_with_intervals(rows), rivals, alike, at, conditions, schema.time_unit)

    def metrics(self) -> Metrics:
        metrics = {
            f"life/{name}{'' if column == 'value' else f'_{column}'}": float(value)
            for (name, column), value in self.estimates.drop(columns="name").stack().items()
        }
        metrics |= {f"life/{name}/gain": gain for name, gain in self.rivals.gains.items()}
        return {name: value for name, value in metrics.items() if np.isfinite(value)}


def sentences(
    life: LifeAnalysis | None, forecast_law: str | None, has_trend: bool = False
) -> list[str]:
    """`forecast_law` is the law that the model forecasts by, if it is `model=weibull`.

    `has_trend`: these are the lives between repairs, which come faster or slower with age.
    """
    if life is None:
        return ["There is no Weibull fit, since the failures are too few or too alike in age."]

    def estimate(name: str, unit: str = "") -> str:
        value, low, high = map(
            significant, life.estimates.loc[name, ["value", "ci_low", "ci_high"]]
        )
        return f"{value}{f' {unit}' if unit else ''} ({low} to {high})"

    at, unit = f" at {life.conditions}" * bool(life.conditions), life.time_unit
    found = [
        f"A Weibull fit has the shape {estimate('shape')}, the scale {estimate('scale', unit)} "
        f"and a B10 life of {estimate('b10', unit)}{at}, with 95% intervals."
    ]
    if has_trend:
        return found + [
            "That fit is of the times between repairs. As these change with a machine's age, its "
            "shape says nothing of wear-out. Go by the mean cumulative function."
        ]
    low, high = life.estimates.loc["shape", ["ci_low", "ci_high"]]
    if low > 1:
        found.append("A shape above 1 means wear-out: the risk of failure rises with age.")
    elif high < 1:
        found.append(
            "A shape below 1 means early failures: the risk falls with age, so replacing units by "
            "age does not help."
        )
    else:
        found.append(
            "The shape may be 1, which means random failures, at a risk that does not change with "
            "age. These lives show neither wear-out nor early failures."
        )
    for name in life.estimates.index[life.estimates.index.str.startswith("activation_energy/")]:
        found.append(f"The activation energy is {estimate(name, 'eV')}.")

    best = life.rivals.best
    gain = f"by {life.rivals.gains.get(best, 0):.1f} in log likelihood"
    if best == "lognormal":
        found.append(
            f"A lognormal law fits better, {gain}. It has a B10 life of "
            f"{estimate('lognormal/b10', unit)}."
        )
    elif best == "two_laws":
        found.append(
            f"Two laws fit better than one, {gain}, as with two causes of failure or a weak "
            "batch. One shape then describes neither."
        )
    if forecast_law and {best, forecast_law} != {"weibull"}:
        advice = " For the other, set model=weibull model.law=lognormal."
        found.append(
            f"The forecasts follow {BASES[forecast_law]}."
            + advice * (best == "lognormal" and forecast_law == "weibull")
        )
    return found


#: By key: a name, an estimate, its standard error, and whether both are those of its log.
Rows = dict[str, tuple[str, float, float, bool]]


def _shape(name: str, fit: LifeFit, power: int) -> Rows:
    error = float(fit.std(np.eye(len(fit.parameters))[1]))
    return {name: (name, power * fit.parameters[1], error, True)}


def _ages(fit: LifeFit, shares: dict[str, float], x: Array) -> Rows:
    each = zip(shares, *fit.log_life(np.array(list(shares.values())), x), strict=True)
    return {k: ("B10 life" if k == "b10" else k, age, error, True) for k, age, error in each}


def _effects(fit: LifeFit, covariates: Covariates) -> Rows:
    errors, rows = fit.std(np.eye(len(fit.parameters))[2:]), {}
    for i, (name, law) in enumerate(zip(covariates.names, covariates.laws, strict=True)):
        kind, scale = EFFECTS.get(law, "coefficient"), covariates.scales[i]
        shown = f"{kind} of {name}" + ", in eV" * (law == "arrhenius")
        own = f"{key(kind)}/{key(name)[:100] or i}"
        own += f"_{i}" * (own in rows)
        rows[own] = (shown, fit.effects[i] / scale, errors[i] / scale, False)
    return rows


def _with_intervals(rows: Rows) -> pd.DataFrame:
    """Wald intervals."""
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["name", "value", "error", "log"])
    error, is_log = table.pop("error"), table.pop("log")
    for name, level in LEVELS.items():
        margin = ndtri(0.5 + level / 2) * error
        table[f"{name}_low"], table[f"{name}_high"] = (
            table["value"] - margin,
            table["value"] + margin,
        )
    with np.errstate(over="ignore"):
        table.loc[is_log, table.columns[1:]] = np.exp(table.loc[is_log, table.columns[1:]])
    return table


def _conditions(
    covariates: Covariates, facts: pd.DataFrame, lives: Lives, schema: Schema
) -> tuple[Array, str]:
    """Those of `data.use`, and otherwise each fact's median or commonest value."""
    use, said = dict(schema.layout.get("use", {})), {}
    values: dict[str, float] = {}
    for column, levels in schema.categories.items():
        if any(f"{column}={level}" in covariates.names for level in levels):
            units = {v: lives.count @ (facts.get(f"{column}={v}") == 1) for v in levels}
            given = f"{use[column]:g}" if isinstance(use.get(column), float) else use.get(column)
            said[column] = given if given in levels else max(levels, key=units.__getitem__)
            values |= {f"{column}={level}": float(level == said[column]) for level in levels}
            use = {name: v for name, v in use.items() if name != column or given not in levels}
    for i, name in enumerate(covariates.names):
        if name not in values:
            known = facts[name].notna().to_numpy()
            values[name] = np.quantile(
                facts[name][known], 0.5, weights=lives.count[known], method="inverted_cdf"
            )
            given = use.get(name)
            if isinstance(given, int | float) and (
                covariates.laws[i] or covariates.lows[i] <= given <= covariates.highs[i]
            ):
                values[name] = use.pop(name)
            said[name] = f"{values[name]:g}"
    if use:
        log.warning(
            "The Weibull fit cannot be given at %s (data.use). That takes a fact that differs "
            "between units, and a value that they have or a law in data.stress.",
            ", ".join(f"{name}={value}" for name, value in use.items()),
        )
    x = covariates.design(np.array([[values[name] for name in covariates.names]]))[0]
    return x, ", ".join(f"{name}={value}" for name, value in said.items())
