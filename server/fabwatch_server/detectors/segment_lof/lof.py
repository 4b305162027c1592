"""Local outlier factors (LOF) for many cells at once; a cell is one sensor in one segment."""

from dataclasses import dataclass

import numpy as np

from fabwatch_server.signals.run import Floats, Ints

NEIGHBOURS = 20  # as in the paper
_INDEX_MASK = (1 << 20) - 1


def nearest(squared: Floats, count: int) -> Ints:
    """Indexes of the `count` least squared distances on the last axis, which are moved to its front.

    Each index rides in the lowest bits of its distance, since `partition` is three times as fast as
    `argpartition`. That keeps nine digits, and lets the index, not rounding error, break ties.
    """
    packed = squared.view(np.int64)
    packed &= ~_INDEX_MASK
    packed |= np.arange(squared.shape[-1])
    packed.partition(count - 1, axis=-1)
    return packed[..., :count] & _INDEX_MASK


def as_targets(points: Floats) -> Floats:
    """Lay out (..., points, size) so that `as_queries(others) @ targets` gives the squared distances."""
    squares = (points * points).sum(axis=-1, keepdims=True)
    columns = np.concatenate((-2 * points, squares, np.ones_like(squares)), axis=-1)
    return np.ascontiguousarray(columns.swapaxes(-1, -2))


def as_queries(points: Floats) -> Floats:
    """The counterpart of `as_targets`."""
    queries = np.empty((*points.shape[:-1], points.shape[-1] + 2))
    queries[..., :-2], queries[..., -2], queries[..., -1] = points, 1.0, np.vecdot(points, points)
    return queries


@dataclass(frozen=True)
class Neighbourhoods:
    """The healthy points of each cell."""

    targets: Floats  # (cells, size + 2, points)
    radii: Floats  # (cells, points): the distance to the last neighbour
    densities: Floats  # (cells, points): the local reachability density

    def factors(self, points: Floats) -> Floats:
        """(runs, cells) factors of (runs, cells, size) points. Takes time as runs x cells x size x stored."""
        squared = as_queries(points.swapaxes(0, 1)) @ self.targets
        return self._factors(squared, np.arange(len(self.radii))[:, None]).T

    def factors_in(self, cells: Ints, points: Floats) -> Floats:
        """The factors of (..., size) points, each in the cell that `cells` gives for it."""
        squared = as_queries(points)[..., None, :] @ self.targets.take(cells, axis=0)
        return self._factors(squared[..., 0, :], cells)

    def _factors(self, squared: Floats, cells: Ints) -> Floats:
        stored = self.radii.shape[1]
        count = min(NEIGHBOURS, stored - 1)
        indexes = nearest(squared, count) + stored * cells[..., None]
        reach = np.maximum(np.sqrt(np.abs(squared[..., :count])), self.radii.take(indexes)).sum(axis=-1)
        return reach * self.densities.take(indexes).sum(axis=-1) / count**2


def learn_neighbourhoods(points: Floats, least_radius: float) -> tuple[Neighbourhoods, Floats]:
    """Store (runs, cells, size) points, and give the (runs, cells) factor of each among the others.

    `least_radius` bounds the density of duplicates, beside which any other point would have no finite factor.
    """
    count = min(NEIGHBOURS, len(points) - 1)
    by_cell = points.swapaxes(0, 1)
    targets = as_targets(by_cell)
    radii, densities, factors = (np.empty(by_cell.shape[:2]) for _ in range(3))
    for cell, queries in enumerate(as_queries(by_cell)):
        squared = queries @ targets[cell]
        np.fill_diagonal(squared, np.finfo(np.float64).max)
        indexes = nearest(squared, count)
        distances = np.sqrt(np.abs(squared[:, :count]))
        radii[cell] = np.maximum(distances.max(axis=1), least_radius)
        densities[cell] = 1 / np.maximum(distances, radii[cell][indexes]).mean(axis=1)
        factors[cell] = densities[cell][indexes].mean(axis=1) / densities[cell]
    return Neighbourhoods(targets, radii, densities), factors.T
