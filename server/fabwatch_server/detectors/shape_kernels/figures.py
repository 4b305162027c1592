"""Draws the learnt kernels over a typical run."""

import numpy as np

from fabwatch_server.detectors.findings import Curve, Figure
from fabwatch_server.detectors.shape_kernels.learnt import Learnt
from fabwatch_server.detectors.shape_kernels.matching import best_start
from fabwatch_server.signals.run import Floats


def draw_kernels(learnt: Learnt) -> list[Figure]:
    """For each sensor, the shapes nearest to a typical run; and the farthest, where there are several."""
    figures = []
    for sensor, name in enumerate(learnt.channels):
        ranked = [_ranked(learnt, sensor, section) for section in range(learnt.layout.sections)]
        figures.append(_figure(learnt, sensor, f"{name}: kernels over a typical run", [c[0] for c in ranked]))
        if others := [curves[-1] for curves in ranked if len(curves) > 1]:
            figures.append(_figure(learnt, sensor, f"{name}: each kernel's least typical shape", others))
    return figures


def _ranked(learnt: Learnt, sensor: int, section: int) -> list[Curve]:
    """A kernel's shapes, each where it best matches the typical run in its section, the nearest first."""
    width = learnt.layout.width
    span = learnt.typical_trace[sensor, section * width : (section + 3) * width]
    curves = []
    for shape in np.unique(learnt.kernels.shapes[sensor, section], axis=0):
        shift = best_start(span, shape)
        curve = _curve(learnt, sensor, f"kernel {section}", section * width + shift, shape)
        curves.append((np.square(span[shift : shift + 2 * width] - shape).sum(), curve))
    return [curve for _, curve in sorted(curves, key=lambda pair: pair[0])]


def _curve(learnt: Learnt, sensor: int, label: str, start: int, values: Floats) -> Curve:
    layout = learnt.layout
    points = start - layout.width + np.arange(len(values))
    inside = (points >= 0) & (points < layout.points)
    samples = points[inside].astype(np.float64) * (layout.alignment.length / layout.points)
    return Curve(label, samples, layout.in_units(values[inside], sensor))


def _figure(learnt: Learnt, sensor: int, title: str, kernels: list[Curve]) -> Figure:
    typical = _curve(learnt, sensor, "typical run", 0, learnt.typical_trace[sensor].astype(np.float64))
    return Figure(title, "sample of the aligned cycle", learnt.channels[sensor], [typical, *kernels])
