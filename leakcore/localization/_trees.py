"""A random forest: grown with scikit-learn, then kept and run as plain arrays."""

from dataclasses import dataclass

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

from leakcore._types import Floats, Ints, Progress, no_progress

_TREES = 100
_TREES_AT_ONCE = 20
_RANDOMIZED_FEATURES = 0.4  # the share tried at each cut


@dataclass(frozen=True, eq=False)
class Trees:
    """The nodes of all trees, one after another. Trees are grown in full, so each leaf names one class."""

    roots: Ints
    children: Ints  # nodes by (at most the threshold, above it); negative at a leaf
    feature: Ints
    threshold: Floats
    label: Ints

    @classmethod
    def grown(
        cls, rows: Floats, labels: Ints, seed: int, progress: Progress = no_progress, randomized: bool = False
    ) -> "Trees":
        """`randomized` trees cut at random thresholds, which is quicker on many rows and gives smoother borders."""
        forest = ExtraTreesClassifier(max_features=_RANDOMIZED_FEATURES) if randomized else RandomForestClassifier()
        forest.set_params(random_state=seed, warm_start=True)
        for count in range(_TREES_AT_ONCE, _TREES + 1, _TREES_AT_ONCE):
            forest.set_params(n_estimators=count).fit(rows, labels)
            progress(count / _TREES)
        trees = [estimator.tree_ for estimator in forest.estimators_]
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum(sizes) - sizes
        children = np.vstack([np.column_stack([tree.children_left, tree.children_right]) for tree in trees])
        return cls(
            roots,
            np.where(children < 0, -1, children + np.repeat(roots, sizes)[:, None]).astype(np.int32),
            np.concatenate([tree.feature for tree in trees]).astype(np.int32),
            np.concatenate([tree.threshold for tree in trees]),
            forest.classes_[np.concatenate([tree.value[:, 0].argmax(axis=1) for tree in trees])].astype(np.int32),
        )

    def votes(self, rows: Floats) -> Floats:
        """Rows by classes: the share of the trees that name each."""
        rows = rows.astype(np.float32)  # as when the thresholds were chosen
        row, node = np.repeat(np.arange(len(rows)), len(self.roots)), np.tile(self.roots, len(rows))
        moving = np.arange(len(node))
        while len(moving := moving[self.children[node[moving], 0] >= 0]):
            at = node[moving]
            node[moving] = self.children[at, (rows[row[moving], self.feature[at]] > self.threshold[at]).astype(int)]
        counts = np.zeros((len(rows), self.label.max() + 1))
        np.add.at(counts, (row, self.label[node]), 1)
        return counts / len(self.roots)
