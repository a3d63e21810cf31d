"""A survival forest."""

from functools import cached_property
from typing import Self

import numpy as np
from numpy import ndarray as Array
from scipy import sparse

from rul_exp.learners.base import Learner, Setting
from rul_exp.learners.cases import Cases
from rul_exp.learners.trees import Trees
from rul_exp.parts import Count, Fitted

# The weight of the life law against the neighbours' 1. It decides only once they have run out.
PRIOR_WEIGHT = 1e-3
# Where failures are rare a leaf must be large to hold any: this many failing rows on average.
FAILURES_PER_LEAF, LARGEST_LEAF = 2, 60
# A sample with fewer values than this gets more trees, up to that factor: they cost little there,
# and its few units make each tree noisy.
FULL_SIZE, MOST_GROWTH = 100_000, 4
# A row's arrays stay in the processor's cache.
CHUNK = 4000


class Forest(Learner):
    """The Kaplan-Meier curve of the training rows that share a row's leaves.

    The trees split on the root of the remaining life, with a censored one replaced by its
    expectation. That only chooses the neighbours: the curve uses the labels as they are (Hothorn
    et al., 2004; Meinshausen, 2006). Where no neighbour is left at risk, the life law continues.
    """

    imputes = True

    def __init__(self, trees: Count = 48, leaf: Count = 3) -> None:
        self.n_trees, self.leaf, self.trees = trees, leaf, Trees()

    def children(self) -> dict[str, Fitted]:
        return {"trees": self.trees}

    def for_a_fold(self) -> Self:
        return type(self)(max(self.n_trees // 4, 1), self.leaf)

    def fit(self, cases: Cases, setting: Setting, seed: int) -> None:
        failing = np.average(cases.exact, weights=cases.weight)
        leaf = min(FAILURES_PER_LEAF / max(failing, 1e-9), LARGEST_LEAF) if failing < 0.3 else 0
        leaf = int(max(self.leaf, min(leaf, len(cases) / 10)))
        target = np.sqrt(cases.expected)
        trees = round(self.n_trees * np.clip(FULL_SIZE / cases.x.size, 1, MOST_GROWTH))
        self.leaves_ = self.trees.fit(cases.x, target, cases.weight, trees, leaf, seed)
        knots = len(setting.times)
        # The interval in which each case ends: a failure in the first K columns, else the next K.
        interval = np.searchsorted(setting.times, cases.rul).clip(max=knots - 1)
        self.outcome_ = (interval + knots * ~cases.exact).astype(np.int32)
        # A case censored at the very end of an interval was at risk for all of it.
        self.outcome_ += (
            ~cases.exact & (cases.rul == setting.times[interval]) & (interval < knots - 1)
        )
        self.weight_, self.knots_ = cases.weight.astype(np.float32), knots

    def hazard(self, x: Array, age: Array, setting: Setting) -> Array:
        prior = setting.law.hazard(age, setting.times)
        parts = [slice(start, start + CHUNK) for start in range(0, len(x), CHUNK)]
        return np.vstack([self._hazard(x[part], prior[part]) for part in parts])

    @cached_property
    def _outcomes_by_leaf(self) -> sparse.csr_array:
        leaves, trees = self.leaves_.ravel(), self.leaves_.shape[1]
        weight = np.repeat(self.weight_, trees)
        share = (weight / np.bincount(leaves, weight)[leaves] / trees).astype(np.float32)
        shape = len(self.trees.feature_), 2 * self.knots_
        return sparse.csr_array((share, (leaves, np.repeat(self.outcome_, trees))), shape)

    def _hazard(self, x: Array, prior: Array) -> Array:
        leaves = self.trees.leaves(x)
        starts = np.arange(0, leaves.size + 1, leaves.shape[1])
        reached = sparse.csr_array(
            (np.ones(leaves.size, np.float32), leaves.ravel(), starts),
            (len(x), len(self.trees.feature_)),
        )
        failed, censored = np.hsplit((reached @ self._outcomes_by_leaf).toarray(), 2)
        at_risk = np.cumsum((failed + censored)[:, ::-1], axis=1)[:, ::-1] - censored / 2
        expected = -np.expm1(-np.diff(prior, axis=1, prepend=np.float32(0)).clip(0))
        chance = (failed + PRIOR_WEIGHT * expected) / (at_risk + PRIOR_WEIGHT)
        # Failure rows among the neighbours mean "has just failed" only if they are most of them.
        # A few are there by chance, and the unit that is asked about is still running.
        chance[chance[:, 0] < 0.5, 0] = 0
        return np.cumsum(-np.log1p(-np.minimum(chance, 1 - 1e-6)), axis=1)
