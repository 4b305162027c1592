"""Names the segments behind a score, and what was wrong in each."""

import math

import numpy as np

from fabwatch_server.detectors.findings import Band, Cause, CauseKind, Findings, Heatmap
from fabwatch_server.detectors.segment_lof.features import BEND_PER_SIGMA, FEATURES, LEVEL, NOISE, SHAPE
from fabwatch_server.detectors.segment_lof.view import BAND_SIGMAS, View, strongest_cells
from fabwatch_server.signals.run import Floats, Ints, Run

# A shift of half a segment has as much shape as level in it, and is still a shift.
LEVEL_PREFERENCE = 3.0


def explain(view: View, run: Run, knots: Ints) -> Findings:
    segments, baseline = view.segments, view.baseline
    expected, sigmas, evidence = (part[0] for part in baseline.compare(segments.measure([run], [knots])))
    sensors, count = len(run.channels), len(segments.noisy)
    low, high = _healthy_band(view, expected[: sensors * count].reshape(sensors, count, FEATURES), knots)
    spans = segments.spans(knots)
    causes, bands = [], {}
    for cell, share in strongest_cells(evidence):
        row, segment = divmod(cell, count)
        if row >= sensors:
            causes.append(_timing(view, run, knots, cell - sensors * count, share, sigmas[cell, LEVEL]))
            continue
        kind, sigma = _kind(
            sigmas[cell], baseline.spreads[cell], expected[cell], baseline.noise_units[row, segment]
        )
        start, end = spans[segment]
        cause = Cause(run.channels[row], start, end, share, kind, sigma, segment=segment)
        cause.observed = run.values[row, start:end]
        cause.expected_low, cause.expected_high = low[row, start:end], high[row, start:end]
        causes.append(cause)
        bands[row] = Band(run.channels[row], low[row], high[row])
    departures = np.sqrt(evidence[: sensors * count]).reshape(sensors, count)
    starts = np.array([start for start, _ in spans], dtype=np.float64)
    return Findings(
        causes, list(bands.values()), Heatmap("Departure by segment", run.channels, starts, departures)
    )


def _healthy_band(view: View, expected: Floats, knots: Ints) -> tuple[Floats, Floats]:
    """The lowest and highest healthy reading at each sample of the run, in the sensors' units."""
    segments, reference = view.segments, view.reference
    targets = segments.alignment.targets(knots)
    middle = (
        reference.shifted_to(expected, segments).take(targets, axis=1) * segments.units + segments.centres
    )
    width = reference.spread.take(targets, axis=1) * (BAND_SIGMAS * segments.units)
    return middle - width, middle + width


def _kind(sigmas: Floats, spreads: Floats, expected: Floats, noise_unit: float) -> tuple[CauseKind, float]:
    """Of the departures that are beyond chance, the one that moved the readings most; else the rarest."""
    sigma, moved = sigmas.tolist(), (sigmas * spreads).tolist()
    noise = math.exp(expected[NOISE]) * math.expm1(moved[NOISE]) * noise_unit / BEND_PER_SIGMA
    options = [
        (LEVEL_PREFERENCE * abs(moved[LEVEL]), CauseKind.LEVEL, sigma[LEVEL]),
        (math.hypot(*moved[SHAPE]), CauseKind.SHAPE, max(map(abs, sigma[SHAPE]))),
        (LEVEL_PREFERENCE * abs(noise), CauseKind.VARIANCE, sigma[NOISE]),
    ]
    beyond_chance = min(BAND_SIGMAS, max(abs(size) for *_, size in options))
    return max(option for option in options if abs(option[2]) >= beyond_chance)[1:]


def _timing(view: View, run: Run, knots: Ints, phase: int, share: float, sigma: float) -> Cause:
    """A phase that took too long or too little time, with its duration in seconds."""
    alignment = view.segments.alignment
    start, end = knots[phase : phase + 2].tolist()
    period = (run.times[-1] - run.times[0]) / (len(run) - 1)
    spread = view.baseline.spreads[phase - len(knots) + 1, LEVEL]
    usual = end - start - sigma * spread
    first = min(start, len(run) - 1)
    cause = Cause("", first, max(end, first + 1), share, CauseKind.DURATION, float(sigma))
    cause.segment = int(view.segments.boundaries.searchsorted(alignment.usual_knots[phase], side="right")) - 1
    cause.observed = [(end - start) * period]
    cause.expected_low = [max(usual - BAND_SIGMAS * spread, 0.0) * period]
    cause.expected_high = [(usual + BAND_SIGMAS * spread) * period]
    return cause
