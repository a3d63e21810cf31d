"""Extremely randomised trees, grown by scikit-learn and kept as plain arrays."""

from typing import Any

import numpy as np
from numpy import ndarray as Array

from rul_exp.parts import Fitted

# Of the features, tried at each split; but no more than this many, or wide tables would be slow.
FEATURE_SHARE, MOST_FEATURES = 0.3, 40
# Steps down the trees between two removals of the rows that have reached a leaf.
STRIDE = 4


def grow(x: Array, y: Array, weight: Array, trees: int, leaf: int, seed: int) -> list[Any]:
    """Geurts, Ernst and Wehenkel (2006).

    The same trees as `ExtraTreesRegressor` would grow. That class swaps the process's warning
    filters while it works, and so cannot run in a thread beside the network's training.
    """
    from sklearn.tree import ExtraTreeRegressor

    tried = int(np.clip(round(FEATURE_SHARE * x.shape[1]), 1, MOST_FEATURES))
    x, y = np.asfortranarray(x, np.float32), np.asarray(y, float)
    seeds = np.random.RandomState(seed % 2**32)
    return [
        ExtraTreeRegressor(
            max_features=tried, min_samples_leaf=leaf, random_state=seeds.randint(2**31 - 1)
        ).fit(x, y, weight, check_input=False)
        for _ in range(trees)
    ]


class Trees(Fitted):
    """The nodes of all trees in one list. A leaf is its own child."""

    def fit(self, x: Array, y: Array, weight: Array, trees: int, leaf: int, seed: int) -> Array:
        """Returns `leaves(x)`."""
        x = np.asarray(x, np.float32)
        grown = [tree.tree_ for tree in grow(x, y, weight, trees, leaf, seed)]
        sizes = [tree.node_count for tree in grown]
        self.roots_ = (np.cumsum(sizes) - sizes).astype(np.int32)
        pairs = np.vstack([np.c_[tree.children_left, tree.children_right] for tree in grown])
        own, shift = np.arange(len(pairs))[:, None], np.repeat(self.roots_, sizes)[:, None]
        self.children_ = np.where(pairs < 0, own, pairs + shift).astype(np.int32)
        self.feature_ = np.concatenate([tree.feature for tree in grown]).clip(0).astype(np.int32)
        self.threshold_ = np.concatenate([tree.threshold for tree in grown])
        return (np.column_stack([tree.apply(x) for tree in grown]) + self.roots_).astype(np.int32)

    def leaves(self, x: Array) -> Array:
        """(N, trees) the node at which each row of `x` (N, F) ends in each tree."""
        flat, children = np.ascontiguousarray(x, np.float32).ravel(), self.children_.ravel()
        found = np.tile(self.roots_, len(x))
        going, node = np.arange(len(found)), found.copy()
        offset = going // len(self.roots_) * x.shape[1]
        while len(going):
            for _ in range(STRIDE):
                right = flat.take(offset + self.feature_.take(node)) > self.threshold_.take(node)
                node = children.take(2 * node + right)
            found[going] = node
            inner = np.flatnonzero(children.take(2 * node) != node)
            going, node, offset = going[inner], node[inner], offset[inner]
        return found.reshape(len(x), -1)
