"""The classic model of life data: a law of life by age, stretched by fixed facts."""

from dataclasses import asdict, replace
from itertools import product
from typing import Literal

import numpy as np
from numpy import ndarray as Array
from scipy.special import logsumexp

from rul_exp.data import Fleet
from rul_exp.features.facts import Covariates, facts_at, fixed_facts
from rul_exp.forecast import Forecast, LifeFit, LifeLaw, LognormalFit, SurvivalCurve, WeibullFit
from rul_exp.forecast.life_fit import VAGUE
from rul_exp.forecast.rival_laws import RivalLaws
from rul_exp.models.base import Model
from rul_exp.models.training import Training
from rul_exp.parts import Positive
from rul_exp.survival import Lives

LAWS: dict[str, type[LifeFit]] = {"weibull": WeibullFit, "lognormal": LognormalFit}
# Stroud's rule of degree 5 for three standard normal variables: 6 points on the axes, 8 corners.
NODES = np.vstack(
    [np.eye(3) * 2.5**0.5, -np.eye(3) * 2.5**0.5, [*product([5**0.5, -(5**0.5)], repeat=3)]]
)
NODE_WEIGHTS = np.repeat([4 / 25, 1 / 200], [6, 8])
# As shares of the oldest age: 4% apart near it, and out to a millionth and a million times.
TIMES = np.append(0, np.exp(np.sinh(np.linspace(-3, 3, 200)) * np.log(1e6) / np.sinh(3)))
CHUNK = 500
# Failure modes with fewer failures than this share one law.
LEAST_FAILURES = 5


class WeibullModel(Model):
    """A `LifeFit`, with its forecasts averaged over the errors of its parameters.

    `law=best` is the Weibull law unless one of the `RivalLaws` is clearly better. `effect_std` is
    the prior on how much a fact changes the log of life, for each standard deviation of the fact.
    A stress has no such prior, and follows its law at any level. Any other fact, outside its range
    in training, can shorten a life further but cannot lengthen it. Failure modes get a law each,
    and their hazards add up.
    """

    extrapolates = True
    handles_life_data = True

    def __init__(
        self, law: Literal["weibull", "lognormal", "best"] = "weibull", effect_std: Positive = 1.0
    ) -> None:
        self.law, self.effect_std = law, effect_std

    def fit(self, training: Training) -> None:
        context, lives = self.context, training.own.lives
        facts = fixed_facts(training.own, context.features.channels_)
        covariates = Covariates.of(facts, lives, context.schema)
        x = covariates.design(facts[covariates.names].to_numpy())
        prior = np.where(covariates.is_stress, VAGUE, self.effect_std)
        causes = _causes(training.own)
        self.law_: str = "weibull" if self.law == "best" else self.law
        if self.law == "best" and len(causes) == 1:
            rivals = RivalLaws.of(lives, x, prior, shape_prior=True)
            # The life law takes no covariates.
            self.law_ = "weibull" if rivals.best == "two_laws" and x.size else rivals.best
            fits = [getattr(rivals, self.law_)]
        else:
            fits = [LAWS[self.law_].of(cause, x, prior, shape_prior=True) for cause in causes]
        self.fits_ = [asdict(fit) for fit in fits]
        self.covariates_, self.times_ = asdict(covariates), TIMES * context.follow_up.oldest_
        self.nodes_, self.node_weights_ = NODES, NODE_WEIGHTS

    def forecast(self, fleet: Fleet, rows: Array) -> Forecast:
        if self.law_ == "two_laws":
            hazard = LifeLaw(**self.fits_[0]).cumulative_hazard(fleet.time[rows], self.times)
        else:
            hazard = np.sum(
                [self._hazard(LAWS[self.law_](**f), fleet, rows) for f in self.fits_], 0
            )
        return SurvivalCurve(self.times, hazard, self.context.cap)

    def caveats(self, fleet: Fleet, rows: Array) -> dict[str, Array]:
        names = self.covariates_["names"]
        found: dict[str, Array] = {}
        for name, lacks in zip(names, np.isnan(facts_at(fleet, names, rows)).T, strict=True):
            found[f"no value of {name.partition('=')[0]}, so a typical one is assumed"] = lacks
        return found

    @property
    def name(self) -> str:
        return "Weibull"

    @property
    def basis(self) -> str:
        """A law as `RivalLaws` names it, or `modes`."""
        return "modes" if len(self.fits_) > 1 else self.law_

    @property
    def times(self) -> Array:
        return self.times_

    def _hazard(self, fit: LifeFit, fleet: Fleet, rows: Array) -> Array:
        """(len(rows), K) cumulative."""
        covariates = Covariates(**self.covariates_)
        values = facts_at(fleet, covariates.names, rows)
        x = covariates.design(values)
        edge = covariates.design(values.clip(covariates.lows, covariates.highs))
        x = np.where(covariates.is_stress | (fit.effects * (x - edge) < 0), x, edge)

        # A row's facts add one error, which is in part that of a and log k, and in part its own.
        root = np.linalg.cholesky(fit.covariance + 1e-12 * np.eye(len(fit.parameters)))
        own = ((x @ root[2:, 2:]) ** 2).sum(axis=1) + np.isnan(values) @ fit.effects**2
        table = np.column_stack([fleet.time[rows], x @ fit.effects, x @ root[2:, :2], own**0.5])
        distinct, place = np.unique(table, axis=0, return_inverse=True)
        parts = np.split(distinct, np.arange(CHUNK, len(distinct), CHUNK))
        return np.vstack([self._averaged(fit, root[:2, :2], part) for part in parts])[place]

    def _averaged(self, fit: LifeFit, root: Array, table: Array) -> Array:
        """(N, K) -log of the mean survival. `table` has the age, b x and the errors of b x."""
        with np.errstate(divide="ignore"):
            log_ages = np.log((np.maximum(table[:, :1], 0) + self.times) / fit.age)
        a, log_k = (fit.parameters[:2] + self.nodes_[:, :2] @ root.T).T[:, :, None, None]
        shift = table[:, 1] + self.nodes_ @ table[:, 2:].T
        hazard = fit.standard_hazard(a + np.exp(log_k) * (log_ages - shift[:, :, None]))
        now = hazard[:, :, :1]
        # Far past every life the difference is lost to rounding, and the unit is due at once.
        ahead = np.where(now < 1e9, hazard - now, 1e9 * (self.times > 0))
        mixed = -logsumexp(-ahead, axis=0, b=self.node_weights_[:, None, None])
        return (np.maximum(mixed, 0) * (self.times > 0)).astype(np.float32)


def _causes(fleet: Fleet) -> list[Lives]:
    """The lives as each failure mode sees them: the other modes censor.

    That needs the age at which they did, so modes are not told apart in inspected lives.
    """
    lives = fleet.lives
    if fleet.modes is None or lives.inspected.any():
        return [lives]
    _, mode = np.unique(fleet.modes, return_inverse=True)
    mode = np.where(np.bincount(mode, lives.count * lives.failed)[mode] < LEAST_FAILURES, -1, mode)
    causes = [lives.failed & (mode == m) for m in np.unique(mode[lives.failed])]
    return [replace(lives, failed=failed) for failed in causes] or [lives]
