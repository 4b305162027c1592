"""Learns what healthy runs measure, and scores each of them with a baseline that never saw it."""

from dataclasses import replace

import numpy as np

from fabwatch_server.detectors.segment_lof.baseline import FEATURE_WEIGHTS, Baseline, Peers, as_cells
from fabwatch_server.detectors.segment_lof.features import FEATURES, LEVEL, NOISE, Measures, Segments
from fabwatch_server.detectors.segment_lof.lof import as_targets, learn_neighbourhoods
from fabwatch_server.signals.run import Floats, Ints

MOST_PEERS = 512  # these two caps make a model's size and scoring time level off
MOST_NEIGHBOURS = 128
FOLDS = 10
LEAST_RADIUS = 0.5  # in healthy standard deviations
LEAST_NOISE_SPREAD = 0.05  # of its logarithm
LEAST_DURATION_SPREAD = 0.5  # in samples
LEAST_FACTOR_SPREAD = 0.1
ROUNDING_SIGMA = 12**-0.5  # of a reading, in steps of its resolution
WILDEST = 3.0  # times the 90th percentile: in a spread, no run counts for more
NOISY_DISCOUNT = 4.0  # a noisy segment must depart this many times as far as another to count as much
LEVEL_FLOOR = 0.0


def learn_baseline(measures: Measures, segments: Segments, resolutions: Floats) -> Baseline:
    """`resolutions` holds the least change that each sensor can show, as a share of its unit."""
    measures = measures.of(evenly(len(measures.durations), MOST_PEERS))
    noise_units = (np.median(measures.features[..., NOISE], axis=0) + resolutions[:, None] / 2).ravel()
    cells = as_cells(measures, noise_units)
    least_spreads = _least_spreads(segments, resolutions, cells.shape[1])
    peers = _peers(cells, least_spreads[:, LEVEL])
    departures = cells - peers.expect(cells, np.arange(len(cells)))
    spreads = _spread(departures, least_spreads)
    points = departures / spreads * FEATURE_WEIGHTS
    stored = evenly(len(points), MOST_NEIGHBOURS)
    neighbourhoods, factors = learn_neighbourhoods(points[stored], LEAST_RADIUS)
    factors = np.concatenate((factors, neighbourhoods.factors(np.delete(points, stored, axis=0))))
    usual = np.median(factors, axis=0)
    factor_spreads = _spread(np.maximum(factors - usual, 0.0), LEAST_FACTOR_SPREAD)
    factor_spreads = np.maximum(factor_spreads, np.median(factor_spreads))
    factor_spreads[np.flatnonzero(np.tile(segments.noisy, len(resolutions)))] *= NOISY_DISCOUNT
    return Baseline(noise_units, peers, spreads, neighbourhoods, usual, factor_spreads)


def held_out_statistics(measures: Measures, segments: Segments, resolutions: Floats, seed: int) -> Floats:
    """Each run's statistic, by cross-validation."""
    folds = np.random.default_rng(seed).permutation(len(measures.durations)) % FOLDS
    statistics = np.empty(len(folds))
    for fold in np.unique(folds):
        baseline = learn_baseline(measures.of(folds != fold), segments, resolutions)
        statistics[folds == fold] = baseline.compare(measures.of(folds == fold)).statistic
    return statistics


def evenly(count: int, most: int) -> Ints:
    """At most `most` of `count` indexes, spread over them all, in a pattern that no rota of modes repeats."""
    return np.sort(np.argsort(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1)[:most])


def _least_spreads(segments: Segments, resolutions: Floats, cells: int) -> Floats:
    """What rounding alone would give, which keeps quantised and constant sensors from dividing by zero."""
    rounding = (
        ROUNDING_SIGMA
        * resolutions[:, None]
        * np.maximum(1 / np.sqrt(np.diff(segments.boundaries)), LEVEL_FLOOR)
    ).ravel()
    least = np.full((cells, FEATURES), LEAST_DURATION_SPREAD)
    least[: len(rounding)] = rounding[:, None]
    least[:, NOISE] = LEAST_NOISE_SPREAD
    return least


def _peers(cells: Floats, least_spreads: Floats) -> Peers:
    levels = cells[..., LEVEL]
    scales = np.hypot(levels.std(axis=0), least_spreads)
    peers = Peers(cells, levels.min(axis=0), levels.max(axis=0), scales, targets=np.empty(0))
    return replace(peers, targets=as_targets(peers.places(cells)))


def _spread(departures: Floats, least: Floats | float) -> Floats:
    """The root mean square over runs, which a few faulty ones cannot inflate much."""
    sizes = np.abs(departures)
    wildest = WILDEST * np.hypot(np.quantile(sizes, 0.9, axis=0), least)
    return np.hypot(np.sqrt(np.square(np.minimum(sizes, wildest)).mean(axis=0)), least)
