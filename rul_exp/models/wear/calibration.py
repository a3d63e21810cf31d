"""How far to trust a unit's path, judged by its forecasts of the passage of lower levels."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.special import expit

from rul_exp.parts import Fitted

# A logistic law of this scale has the 90% interval of a standard Student's t with 4 degrees.
WIDTH = 0.72


class Passage(NamedTuple):
    """When a level is passed: log(age - start) is logistic, with this centre and scale.

    The logistic law's tails allow for the surprises that a Gaussian process does not.
    """

    start: Array
    mean: Array
    scale: Array

    def survival(self, age: Array) -> Array:
        since = np.log(np.maximum(age - self.start, 1e-300))
        return 1 / (1 + np.exp(np.clip((since - self.mean) / self.scale, -50, 500)))

    def at(self, rows: Array) -> "Passage":
        return Passage(*(x[rows] for x in self))

    def remaining(self, age: Array, times: Array, weights: Array) -> Array:
        """(N, T) P(no passage within each time | none by `age` (N, 1)), for a mixture of (N, Q)."""
        since = np.log((np.maximum(age - self.start, 0) + np.r_[0, times]).clip(1e-300))
        # Far in its tail the law no longer depends on the mean, and so float32 can hold it.
        mean = np.maximum(self.mean, since[:, :1] - 30 * self.scale)
        z = since.astype(np.float32)[:, None] - mean.astype(np.float32)[..., None]
        z /= self.scale.astype(np.float32)[..., None]
        np.exp(z.clip(-30, 70, out=z), out=z)
        z += 1
        alive = weights.astype(np.float32) @ np.reciprocal(z, out=z)
        return alive[:, 1:] / alive[:, :1]

    def likelihood(self, age: Array, end: Array, passed: Array) -> Array:
        """Of a passage at `end` or, where not `passed`, after it, given none by `age`."""
        alive = self.survival(end)
        hazard = (1 - alive) / self.scale * (end - age) / (end - self.start)
        return np.where(passed, hazard, 1) * alive / self.survival(age)


class Calibration(Fitted):
    """Mixes the forecast from a unit's own path with that for a usual unit of its age.

    Early readings can mislead, through running-in or noise. The usual unit has the weight
    share (1 - level / target)^power. These two numbers, a factor on the width of the own forecast,
    and a bias and a spread for the usual one, maximise the posterior given passages that were seen.
    """

    def fit(
        self,
        own: Passage,
        usual: Passage,
        progress: Array,
        seen: tuple[Array, Array, Array],
        units: int,
    ) -> None:
        """`seen` is the arguments of `Passage.likelihood`, for rows of this many units."""
        from scipy.optimize import minimize

        self.default_width_ = WIDTH
        prior = np.array([np.log(WIDTH), 0, np.log(0.15), -1, np.log(2)])
        doubt = np.array([0.3, 0.3, 1, 2, 1])
        # Rows of a unit are far from independent: together they count as three.
        weight = min(3 * units / max(len(progress), 1), 1)

        def cost(theta: Array) -> float:
            self._set(theta)
            share = self.share(progress)
            mixed = (1 - share) * self.own(own).likelihood(*seen)
            mixed += share * self.usual(usual).likelihood(*seen)
            return (((theta - prior) / doubt) ** 2).sum() / 2 - weight * np.log(mixed + 1e-12).sum()

        bounds = np.c_[prior - 4 * doubt, prior + 4 * doubt]
        # These passages were fitted to, so they cannot show that a forecast is much too wide.
        bounds[0, 0] = np.log(0.5)
        self._set(minimize(cost, prior, method="L-BFGS-B", bounds=bounds, tol=1e-5).x)

    def own(self, passage: Passage) -> Passage:
        """The scale of `passage`, here and in `usual`, is the model's standard deviation."""
        return passage._replace(scale=passage.scale * self.width_)

    def usual(self, passage: Passage) -> Passage:
        scale = np.hypot(passage.scale * self.default_width_, self.spread_)
        return Passage(passage.start, passage.mean + self.bias_, scale)

    def share(self, progress: Array) -> Array:
        return self.share_ * np.clip(1 - progress, 0, 1) ** self.power_

    def _set(self, theta: Array) -> None:
        self.width_, _, self.spread_, _, self.power_ = np.exp(theta).tolist()
        self.bias_, self.share_ = float(theta[1]), float(expit(theta[3]))
