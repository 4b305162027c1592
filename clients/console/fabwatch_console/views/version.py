"""One version of a model: how it was trained, and what it learnt."""

from collections.abc import Sequence
from functools import partial

from fabwatch import Figure, Report, Version
from fabwatch_console import words
from fabwatch_console.charts.canvas import inline
from fabwatch_console.charts.learnt import draw_learnt
from fabwatch_console.markup import Content, Html, facts, join, notice, table, tag


def training_report(version: Version) -> Html:
    about: list[tuple[str, Content]] = [
        ("Detector", version.detector),
        ("Judges", f"{version.kind}s"),
        ("Trained", words.moment(version.create_time)),
        ("By", version.trained_by),
        ("Learnt on from version", version.base_version),
    ]
    report = version.report
    return join(
        facts(about + (_quality(report) if report else [])),
        map(notice, report.notes) if report else None,
        _folded("Sensors", tag("p", ", ".join(version.channels)), len(version.channels)),
        _tables(report) if report else None,
        _folded("Settings", table(("Setting", "Value"), sorted(version.settings.items()), "Settings")),
    )


def gallery(figures: Sequence[Figure]) -> Html:
    pictures = (inline(partial(draw_learnt, learnt=figure), figure.title) for figure in figures)
    return tag("div", pictures, class_="gallery")


def _quality(report: Report) -> list[tuple[str, Content]]:
    quality = report.quality
    counts = {
        "Runs": quality.runs,
        "Samples": quality.samples,
        "Samples used": quality.samples_used,
        "Held-out scores behind the limit": report.held_out,
        "Missing values": quality.missing_values,
        "Gaps": quality.gaps,
        "Repeated times": quality.repeated_times,
        "Backward times": quality.backward_times,
    }
    found: list[tuple[str, Content]] = [(name, f"{count:,}") for name, count in counts.items() if count]
    return [*found, ("Constant sensors", ", ".join(quality.constant_sensors))]


def _tables(report: Report) -> list[Html]:
    tables = [(each.title, each.columns, [row.cells for row in each.rows]) for each in report.tables]
    if runs := report.quality.left_out:
        tables.insert(0, ("Runs left out", ("Run", "Why"), [(run.run_id, run.reason) for run in runs]))
    return [_folded(title, table(columns, rows, title), len(rows)) for title, columns, rows in tables]


def _folded(title: str, content: Html, count: int | None = None) -> Html:
    return tag("details", tag("summary", title if count is None else f"{title} ({count:,})"), content)
