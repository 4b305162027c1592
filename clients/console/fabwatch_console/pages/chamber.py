"""One chamber: its health, its versions, and what the chosen version learnt."""

from collections.abc import Sequence

import numpy as np

from fabwatch import Event, Model, Version
from fabwatch.results import Heatmap, HeatmapRow
from fabwatch_console import words
from fabwatch_console.addresses import address
from fabwatch_console.charts.canvas import inline
from fabwatch_console.charts.health import draw_history
from fabwatch_console.charts.heatmaps import SCORES
from fabwatch_console.markup import Content, Html, aside, badge, join, notice, section, table, tag
from fabwatch_console.pages.frame import Query, age, current, drop_zone, page, paged, period
from fabwatch_console.sources import Sources
from fabwatch_console.standings import NoMetrics, Standing
from fabwatch_console.views.version import gallery, training_report

PAGE_FIGURES = 6
_STEPS = 180
_SHARED = "This model serves the chambers that have none of their own, and shows the latest verdict of any."
_ACTIONS = {"publish": "trained", "promote": "promoted", "rollback": "rolled back to", "delete": "deleted"}


def chamber_page(sources: Sources, query: Query, renewal: bool) -> str:
    """A `renewal` needs only the part that changes by itself."""
    registry, asked = sources.client.models, query.get("model", "")
    reference = f"{asked}@{query['version']}" if "version" in query else asked
    version = registry.version(reference, figures=not renewal)
    name, number = version.model, version.version
    live = tag("div", _health(sources, name, query), id="live")
    if renewal:
        return page(name, live)
    figures, pager = paged(version.figures, PAGE_FIGURES, "chamber", query, "#learnt")
    return page(
        name,
        aside(_SHARED) if "*" in name.split("/") else None,
        live,
        drop_zone(f"{name}@{number}"),
        section(
            "Versions",
            tag("div", _versions(registry.get(name), registry.versions(name), number), class_="scroll"),
        ),
        section("History", tag("div", _history(registry.history(name)), class_="scroll")),
        section(f"Training report of version {number}", training_report(version), anchor="report"),
        section(f"What version {number} learnt", gallery(figures), pager, anchor="learnt")
        if figures
        else None,
    )


def _health(sources: Sources, name: str, query: Query) -> Html:
    present = sources.present(name)
    standing = present.standings.get(name, Standing())
    summary = tag(
        "p",
        badge(standing.state),
        f" Health {words.number(standing.health)}." if standing.health is not None else None,
        [" Last verdict ", age(standing), "."] if standing.time else None,
        class_="summary",
    )
    if not present.prometheus:
        return join(summary, map(notice, present.notices))
    seconds, periods = period("chamber", query)
    try:
        times, lines = present.prometheus.health([name], seconds, _STEPS)
        columns, scores = present.prometheus.sensor_scores(name, seconds, _STEPS)
    except NoMetrics as error:
        return join(summary, notice(f"No history is shown: {error}."))
    if name not in lines:
        return join(summary, tag("section", periods, tag("p", "Prometheus has no health for this period.")))
    # The servers export only a verdict's highest sensors; at a time with a verdict, the others were low.
    judged = np.any([np.isfinite(row) for row in scores.values()], axis=0)
    rows = [
        HeatmapRow(sensor, np.where(judged, np.nan_to_num(row), np.nan)) for sensor, row in scores.items()
    ]
    sensors = Heatmap(SCORES, columns, rows)
    chart = inline(lambda figure: draw_history(figure, times, lines[name], sensors), "Health over time")
    hint = f"Each point is the worst of {words.duration(times[1] - times[0])}. A gap had no recent score."
    missing = "" if rows else " The servers export no scores by sensor for this model."
    return join(summary, tag("section", periods, chart, aside(hint, missing)))


def _versions(model: Model, versions: Sequence[Version], shown: int) -> Html:
    def row(version: Version) -> list[Content]:
        number = version.version
        link = address("chamber", model=model.name, version=number) + "#report"
        return [
            tag("a", f"version {number}", href=link, aria_current=current(number == shown)),
            {model.candidate: "candidate", model.production: "production"}.get(number),
            version.detector,
            words.moment(version.create_time),
            version.trained_by,
        ]

    return table(("Version", "Role", "Detector", "Trained", "By"), map(row, versions), "Versions")


def _history(events: Sequence[Event]) -> Html:
    rows = (
        (
            words.moment(each.time),
            f"{_ACTIONS.get(each.action, each.action)} version {each.version}",
            each.who,
            each.reason,
        )
        for each in events
    )
    return table(("When", "What", "Who", "Why"), rows, "History")
