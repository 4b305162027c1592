"""An isolation forest as plain arrays, with all its trees walked at once."""

from dataclasses import dataclass

import numpy as np

from fabwatch_server.signals.run import Floats, Ints


@dataclass(frozen=True)
class Forest:
    """The nodes of all the trees, end to end. A leaf is its own child."""

    roots: Ints
    features: Ints
    thresholds: Floats
    children: Ints  # (nodes, 2): for a value up to the threshold, and above it
    path_lengths: Floats  # at each leaf, as a multiple of the average for a tree of this size
    depth: int

    def anomaly(self, points: Floats) -> Floats:
        """From 0 to 1 for each of (points, features); the sooner a point is isolated, the higher."""
        values = np.minimum(points, np.finfo(np.float32).max).astype(np.float32)  # as the trees were grown
        rows = np.arange(len(points))[:, None]
        nodes = np.tile(self.roots, (len(points), 1))
        for _ in range(self.depth):
            above = values[rows, self.features[nodes]] > self.thresholds[nodes]
            nodes = self.children[nodes, above.astype(np.int64)]
        return 2.0 ** -self.path_lengths[nodes].mean(axis=1)
