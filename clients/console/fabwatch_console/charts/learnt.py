"""What a model learnt: references and segments, kernels, response curves, seasons."""

from itertools import cycle

from matplotlib.figure import Figure

import fabwatch
from fabwatch_console import words
from fabwatch_console.charts.axes import extremes
from fabwatch_console.charts.canvas import AMBER, BLUE, GREY, INK, WIDTH

_COLOURS = (BLUE, AMBER, "#00795c", "#a8437f", INK)
_LINES = ("-", "--", "-.", ":")
_MOST_NAMED = 8


def draw_learnt(figure: Figure, learnt: fabwatch.Figure) -> None:
    figure.set_size_inches(WIDTH / 2, 2.9)
    axes = figure.add_subplot()
    axes.set_title(words.short(learnt.title, 56), size=9.5)
    axes.set(xlabel=words.short(learnt.x_label, 60), ylabel=words.short(learnt.y_label, 30))
    for boundary in learnt.boundaries:
        axes.axvline(boundary, color=GREY, linewidth=0.7, linestyle=":")
    # Many curves are pieces of the first, as kernels are of a run, and are told apart by their place.
    pieces = len(learnt.curves) > _MOST_NAMED
    lines = []
    for curve, colour, line in zip(learnt.curves, cycle(_COLOURS), cycle(_LINES)):
        shown = extremes(curve.y)
        x, y = curve.x[shown], curve.y[shown]
        if len(curve.low):
            axes.fill_between(x, curve.low[shown], curve.high[shown], color=colour, alpha=0.18, linewidth=0)
        if pieces and not lines:
            lines += axes.plot(x, y, color="#c5cbd3", linewidth=5)
        else:
            lines += axes.plot(x, y, "-" if pieces else line, color=colour)
    labels = [words.short(curve.label, 24) for curve in learnt.curves]
    if pieces:
        lines, labels = lines[:2], [labels[0], f"{labels[1]} to {labels[-1]}"]
    if len(lines) > 1:
        axes.legend(lines, labels, fontsize=8, frameon=True, edgecolor="none")
