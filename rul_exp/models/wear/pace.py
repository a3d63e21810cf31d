"""How long a unit takes for each bit of wear: a hierarchical Gaussian process over the level."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from rul_exp.models.wear.history import History, take
from rul_exp.parts import Fitted

CELLS = 28
ITERATIONS = 12
# The wear in one step of a history: three times the noise in a level, within these bounds.
STEP_BOUNDS = 0.05, 0.25
# How many standard errors the true wear of a step may lie below, and above, the wear that was read.
SLACK = 2.0, 1.0
# The cells start no lower than this, and nor does a new unit.
LOWEST = -0.5


@dataclass(frozen=True)
class Steps:
    """J steps of N histories, as linear observations of the log slowness in B cells."""

    residual: Array  #: (N, J) log time taken, less that of the fleet's curve
    design: Array  #: (N, J, B) the share of a step's time that falls in each cell
    wear: Array  #: (N, J) the size of the step; infinite where a history has no more steps
    block_size: Array  #: (N,)

    @property
    def count(self) -> Array:
        return np.isfinite(self.wear).sum(axis=1)

    def noise(self, diffusion: float) -> Array:
        """(3, N, J, J) covariance for a unit of diffusion, of lasting error and of white noise."""
        eye, inverse = np.eye(self.wear.shape[1]), 1 / self.wear
        # Two steps share the error of the level between them.
        shared = 2 * eye - np.eye(len(eye), k=1) - np.eye(len(eye), k=-1)
        levels = inverse[..., None] * inverse[:, None] * shared
        own = np.log1p(diffusion * inverse)[..., None] / diffusion * eye
        return np.stack([own, levels, levels / self.block_size[:, None, None]])

    def covariance(self, kernel: Array, noise: Array) -> Array:
        """(N, J, J) of the residuals, given that of the cells and the three noise variances."""
        padding = np.eye(self.wear.shape[1]) * (np.isinf(self.wear) + 1e-8)[:, None]
        cells = self.design @ kernel @ self.design.mT
        return cells + np.tensordot(noise, self.noise(noise[0]), 1) + padding


@dataclass(frozen=True)
class State:
    """What is known of N units, each at one time."""

    time: Array  #: (N,)
    level: Array  #: (N,) true wear
    level_variance: Array  #: (N,)
    origin: Array  #: (N,) the level that stands at 0 on the fleet's curve
    mean: Array  #: (N, B) log slowness
    covariance: Array  #: (N, B, B)
    scale: Array  #: (N,) the unit's own factor on every variance


class Pace(Fitted):
    """The time from level a to b is the integral of exp(f(x) + facts . beta + g_i(x)), with noise.

    f is the fleet's curve and g_i the unit's departure from it. Both are Gaussian processes over
    the level x, held in B cells. The noise is diffusion, under which the time for a wear w has a
    squared coefficient of variation D / w, as the first passage of a Wiener process has; and the
    error of the levels read. Each unit scales all its variances by an inverse gamma factor, so an
    erratic one gets a wide forecast and has little say in the fit.

    The log times of a history's steps are linearised in f + g, which makes a linear mixed model.
    Its variances maximise the marginal likelihood, by MacKay's fixed-point iteration. A record that
    ends on a high reading makes its last step look fast, so last steps share an effect, which can
    only be negative and is left out of forecasts. Over levels that few units have reached, f also
    takes a random walk, whose variance is `novelty` plus that of f so far.
    """

    def __init__(self, dof: float, novelty: float) -> None:
        self.dof, self.novelty = dof, novelty

    def fit(self, history: History, facts: Array, white: float) -> None:
        """From whole histories, their (N, F) standardised facts and the noise of one reading."""
        first, last = history.level[:, 0], history.level[:, -1]
        blur = white / np.sqrt(np.median(history.block_size))
        self.width_ = float(np.clip(3 * blur, *STEP_BOUNDS))
        self.young_ = float(history.time[:, 0].min() + 0.1 * np.median(history.time[:, -1]))
        unworn = np.quantile(first[history.time[:, 0] <= self.young_], 0.9)
        self.unworn_ = float(min(unworn + 3 * white + self.width_, 0.5))
        self.slack_, self.lowest_, fits = list(SLACK), LOWEST, []
        # Units that differ when new may follow the curve from there, or just be further along it.
        for self.anchored_ in (False, True):
            fits.append((self._estimate(history, facts, white), self.state()))
        self.restore(max(fits, key=lambda fit: fit[0])[1])
        # The chance that none of eight units has been at each level.
        unseen = (last < self.edges_[1:, None]).mean(axis=1) ** 8
        beyond = np.cumsum(unseen * np.diff(self.edges_))
        seen = (1 - unseen + 1e-9) * np.diff(self.edges_)
        rate = self.novelty + np.cov(self.curve_, aweights=seen, bias=True)
        self.uncertainty_[:CELLS, :CELLS] += rate * np.minimum(beyond, beyond[:, None])

    def prior(self, history: History, facts: Array) -> State:
        """A usual unit with these facts (NaN if unknown), at the start of each history."""
        B, known, zero = len(self.curve_), np.nan_to_num(facts), np.zeros(len(facts))
        S = self.uncertainty_
        cross = known @ S[B:, :B]
        own = ((known @ S[B:, B:]) * known).sum(axis=1) + np.isnan(facts) @ self.effects_**2
        covariance = S[:B, :B] + (cross + own[:, None])[:, None] + cross[..., None]
        mean, new = self.curve_ + (known @ self.effects_)[:, None], self._is_new(history)
        time = np.where(new | (history.count == 0), self.birth_, history.time[:, 0])
        level = np.where(new, 0, history.level[:, 0])
        return State(time, level, zero, zero, mean, covariance, zero + 1)

    def posterior(self, history: History, prior: State) -> State:
        """Each unit at the last block of its history."""
        steps = self._steps(history, history.knots(self.width_))
        kernel = self.kernel_ + prior.covariance
        H, W = steps.design, np.linalg.inv(steps.covariance(kernel, self.noise_))
        r = steps.residual - np.matvec(H, prior.mean - self.curve_)
        a, HK = np.matvec(W, r), H @ kernel
        error = self.noise_[1] + self.noise_[2] / history.block_size
        # The covariance of the last level's error with the last step.
        link = error / steps.wear[:, 0]
        return State(
            time=np.where(history.count > 0, history.time[:, -1], prior.time),
            level=history.level[:, -1] + link * a[:, 0],
            level_variance=np.maximum(error - link**2 * W[:, 0, 0], 0),
            origin=self._origin(history),
            mean=prior.mean + np.vecmat(a, HK),
            covariance=kernel - HK.mT @ (W @ HK),
            scale=(self.dof + np.vecdot(a, r)) / (self.dof + steps.count),
        )

    def slowness(self, state: State) -> Array:
        """(N,) time per unit of wear, at each unit's level."""
        level = state.level[:, None]
        return (
            np.vecdot(self._cells(state.origin, level, level + 1e-3)[:, 0], np.exp(state.mean))
            * 1e3
        )

    def relative_slowness(self, state: State) -> Array:
        """(N,) log of each unit's slowness over the fleet's, across the cells."""
        return (state.mean - self.curve_).mean(axis=1)

    def passage(self, state: State, levels: Array) -> tuple[Array, Array]:
        """(N, Q) mean and variance of the log time to each of `levels`, by matching moments."""
        now, slowness = state.level[:, None], np.exp(state.mean)
        share = self._cells(state.origin, now, np.maximum(levels, now + 1e-6)) * slowness[:, None]
        total = share.sum(axis=2)
        share /= total[..., None]
        pace = np.vecdot(share @ state.covariance, share)
        each = np.matvec(share, np.diagonal(state.covariance, axis1=1, axis2=2))
        diffusion = np.log1p(self.noise_[0] * np.matvec(share, slowness) / total)
        start = np.log1p((state.level_variance * self.slowness(state) ** 2)[:, None] / total**2)
        mean = np.log(total) + (each - pace - diffusion) / 2
        return mean, (pace + diffusion + start) * state.scale[:, None]

    def _is_new(self, history: History) -> Array:
        return (history.time[:, 0] <= self.young_) & (history.level[:, 0] <= self.unworn_)

    def _origin(self, history: History) -> Array:
        return (
            self.anchored_ * self._is_new(history) * np.maximum(history.level[:, 0], self.lowest_)
        )

    def _cells(self, origin: Array, low: Array, high: Array) -> Array:
        """(N, J, B) the wear between two levels (N, J) in each cell. The outer ones have no end."""
        origin = origin[:, None, None]
        edges = origin + (1 - origin) * np.r_[-np.inf, self.edges_[1:-1], np.inf]
        return np.diff(np.clip(edges, low[..., None], high[..., None]))

    def _steps(self, history: History, knots: tuple[Array, Array]) -> Steps:
        taken, moved, low = -np.diff(knots[0]), -np.diff(knots[1]), knots[1][:, 1:]
        real = taken > 0
        taken = np.where(real, taken, 1.0)
        blur = np.sqrt(2 * (self.noise_[1] + self.noise_[2] / history.block_size))[:, None] + 1e-4
        span = np.maximum(moved, blur)
        design = self._cells(self._origin(history), low, low + span) * np.exp(self.curve_)
        total = design.sum(axis=2)
        # The log is expanded about the wear that the curve expects, as far as the noise allows.
        expected = taken * span / total
        wear = np.clip(expected, moved - self.slack_[0] * blur, moved + self.slack_[1] * blur)
        residual = np.log(expected / wear) + 1 - moved / wear
        residual += np.log1p(self.noise_[0] / np.maximum(wear, self.width_)) / 2
        design *= (real / total)[..., None]
        return Steps(residual * real, design, np.where(real, wear, np.inf), history.block_size)

    def _estimate(self, history: History, facts: Array, white: float) -> float:
        """Fit the curve, the effects and the variances. Returns the log marginal likelihood."""
        first, last = history.level[:, 0], history.level[:, -1]
        origin = self._origin(history)
        low = np.clip(np.quantile(first - origin, 0.05), LOWEST, 0)
        self.birth_ = float(np.quantile(history.time[:, 0], 0.1))
        self.edges_ = low + (1.3 - low) * np.linspace(0, 1, CELLS + 1) ** 1.5
        unit, fleet, prior = _kernels(self.edges_, facts.shape[1], white)
        flat = np.pad(np.full((CELLS, CELLS), 9.0), (0, facts.shape[1] + 1))
        centre = np.log(np.ptp(history.time, axis=1).sum() / max((last - first).sum(), 1e-6))
        self.curve_, theta = np.full(CELLS, centre), 3 * prior
        knots, weight = history.knots(self.width_), np.ones((len(first), 1, 1))
        # A level that only last readings have reached may have been jumped to, and shows no pace.
        top = ((take(history.level, history.used - 2)[:, 0] - origin) / (1 - origin)).max()
        merge = np.eye(CELLS)[np.minimum(np.arange(CELLS), np.searchsorted(self.edges_[1:], top))]
        for _ in range(ITERATIONS):
            own, self.noise_, common = np.split(theta, [len(unit), len(unit) + 3])
            steps, self.kernel_ = self._steps(history, knots), np.tensordot(own, unit, 1)
            H, V = steps.design @ merge, steps.covariance(self.kernel_, self.noise_)
            final = np.isfinite(steps.wear) * (np.arange(H.shape[1]) == 0)
            X = np.dstack([H, H.sum(axis=2, keepdims=True) * np.nan_to_num(facts)[:, None], final])
            y, W = steps.residual + H @ (self.curve_ - centre), np.linalg.inv(V)
            WX, G = W @ X, flat + np.tensordot(common, fleet, 1)
            A = np.tensordot(X, WX * weight, ((0, 1), (0, 1)))
            inner = np.linalg.inv(np.eye(len(A)) + A @ G)
            b = inner @ np.tensordot(y, WX * weight, 2)
            beta, S = G @ b, G @ inner
            self.curve_, self.effects_ = centre + beta[:CELLS], beta[CELLS:-1]
            a = np.matvec(W, y - X @ beta)
            # The gradient of the log likelihood in each variance is (fit - trace) / 2.
            noise = steps.noise(self.noise_[0])
            fit, trace = (
                np.r_[
                    np.tensordot(unit, np.tensordot(H, M @ H, ((0, 1), (0, 1)))),
                    np.tensordot(noise, M, 3),
                    np.tensordot(fleet, N),
                ]
                for M, N in (
                    (a[..., None] * a[:, None] * weight, np.outer(b, b)),
                    (W - WX @ S @ WX.mT * weight, inner @ A),
                )
            )
            theta = (theta**2 * fit + prior) / (theta * trace + 1)
            theta[-1] *= b[-1] < 0
            distance, dof = np.vecdot(a, y - X @ beta), self.dof + steps.count
            weight = (dof / (self.dof + distance))[:, None, None]
        self.uncertainty_ = S[:-1, :-1]
        cost = np.linalg.slogdet(V)[1].sum() + dof @ np.log1p(distance / self.dof)
        return float(np.linalg.slogdet(inner)[1] - cost - b @ beta) / 2


def _kernels(edges: Array, facts: int, white: float) -> tuple[Array, Array, Array]:
    """The kernels of a unit and of the fleet, and a guess at each variance, worth one observation.

    The guesses are in the order: unit, the three noises, fleet.
    """
    x = (edges[1:] + edges[:-1]) / 2 - edges[0]
    # Power laws, such as Paris's law of cracks, are straight lines in the log of the level.
    u = np.log(x + 0.15)
    dx, du = np.abs(x - x[:, None]), np.abs(u - u[:, None])

    def early(length: float) -> Array:
        return np.exp(-(x + x[:, None]) / length)

    # A unit's own pace, its slow changes of pace, and its running-in.
    unit = [(0.05, np.ones_like(dx)), (0.003, np.exp(-dx / 0.3)), (0.003, early(0.1))]
    # The fleet's smooth shape (Matern 3/2), its detail, and its running-in.
    x, d = np.maximum(x + edges[0], 0), np.sqrt(3) * du / 4
    curve = [(0.1, (1 + d) * np.exp(-d)), (0.003, np.exp(-du / 0.15)), (0.1, early(0.03))]
    fleet = [(guess, np.pad(kernel, (0, facts + 1))) for guess, kernel in curve]
    # The effects of the facts, and that of a last step.
    fleet += [
        (0.01, np.pad(np.eye(facts), (len(x), 1))),
        (0.01, np.pad([[1]], (len(x) + facts, 0))),
    ]
    guesses = [*(g for g, _ in unit), 1e-4, 1e-6, white**2 + 1e-8, *(g for g, _ in fleet)]
    return np.array([k for _, k in unit]), np.array([k for _, k in fleet]), np.array(guesses)
