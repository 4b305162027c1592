"""Why a window scored as it did, and the curves that were learnt."""

import numpy as np

from fabwatch_server.detectors.control_chart.chart import FleetChart
from fabwatch_server.detectors.findings import Band, Cause, CauseKind, Curve, Figure, Findings, ResponseCheck
from fabwatch_server.signals.run import Run
from fabwatch_server.signals.summaries import summarise, summarise_runs

MOST_CAUSES = 5
MOST_FIGURES = 12
CURVE_POINTS = 60


def findings(fleet: FleetChart, run: Run) -> Findings:
    """The guiltiest sensors, each response beside its prediction, and the chamber weights."""
    reading = fleet.read(summarise_runs([run]))
    drivers, chart, blame = fleet.drivers, reading.chart, reading.by_sensor[0]

    low, high, observed, sigma = np.zeros((4, len(fleet.channels)))
    low[fleet.responses] = (chart.centre - fleet.limit.warning * chart.sigma_below)[0]
    high[fleet.responses] = (chart.centre + fleet.limit.warning * chart.sigma_above)[0]
    observed[fleet.responses] = reading.measured[0]
    sigma[fleet.responses] = chart.departures(reading.measured)[0]
    low[drivers.rows], high[drivers.rows] = drivers.low, drivers.high
    most, least = run.values[drivers.rows].max(axis=1), run.values[drivers.rows].min(axis=1)
    observed[drivers.rows] = np.where(most - drivers.high > drivers.low - least, most, least)
    sigma[drivers.rows] = (observed[drivers.rows] - drivers.mean) / drivers.std

    guilty = [row for row in np.argsort(-blame, kind="stable")[:MOST_CAUSES].tolist() if blame[row] > 0]
    guilty = guilty or [int(fleet.responses[np.abs(sigma[fleet.responses]).argmax()])]
    causes = [
        Cause(
            fleet.channels[row],
            0,
            len(run),
            share=float(blame[row] / (blame.sum() or 1.0)),
            kind=CauseKind.LEVEL,
            sigma=float(sigma[row]),
            feature="" if row in drivers.rows else "mean",
            observed=[float(observed[row])],
            expected_low=[float(low[row])],
            expected_high=[float(high[row])],
        )
        for row in guilty
    ]
    bands = [
        Band(fleet.channels[row], np.full(len(run), low[row]), np.full(len(run), high[row])) for row in guilty
    ]
    checks = [
        ResponseCheck(
            fleet.channels[row],
            predicted,
            float(observed[row]),
            None if fleet.sides == "upper" else float(low[row]),
            None if fleet.sides == "lower" else float(high[row]),
        )
        for row, predicted in zip(fleet.responses.tolist(), chart.centre[0].tolist(), strict=True)
    ]
    weights = dict(zip(fleet.chambers, reading.weights[0].tolist(), strict=True))
    return Findings(causes, bands, responses=checks, chamber_weights=weights if len(weights) > 1 else {})


def response_curves(fleet: FleetChart) -> list[Figure]:
    """Each response against each driver held steady, with any other drivers at their means."""
    drivers, figures = fleet.drivers, []
    for which, row in enumerate(drivers.rows):
        levels = np.tile(drivers.mean, (CURVE_POINTS, 1))
        levels[:, which] = sweep = np.linspace(drivers.low[which], drivers.high[which], CURVE_POINTS)
        centres, sigmas = fleet.expect(summarise(levels[:, :, None]))
        for column, response in enumerate(fleet.responses):
            lines, margins = centres[:, :, column].T, fleet.limit.warning * sigmas[:, :, column].T
            curves = [
                Curve(chamber or "expected", sweep, line, line - margin, line + margin)
                for chamber, line, margin in zip(fleet.chambers, lines, margins, strict=True)
            ]
            x, y = fleet.channels[row], fleet.channels[response]
            figures.append(Figure(f"{y} at a steady {x}", x, y, curves))
    return figures[:MOST_FIGURES]
