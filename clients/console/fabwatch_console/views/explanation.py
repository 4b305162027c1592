"""One explanation: the sentence, the picture and the ranked causes."""

from fabwatch import Cause, Explanation, Run
from fabwatch_console import words
from fabwatch_console.charts.canvas import inline
from fabwatch_console.charts.explanation import draw_panels, panels, remarks
from fabwatch_console.markup import Content, Html, aside, badge, document, join, table, tag

_COLUMNS = ("Cause", "Sensor", "What", "When", "Where", "Size", "Share of the score")


def explanation_view(explanation: Explanation, run: Run | None = None) -> Html:
    verdict, shown = explanation.verdict, panels(explanation, run)
    score = f"Score {words.number(verdict.score)} (the limit is 1), health {words.number(verdict.health)}."
    causes = [_row(rank, cause) for rank, cause in enumerate(explanation.causes, 1)]
    return join(
        tag("p", badge(words.state(verdict)), " ", explanation.summary, class_="summary"),
        aside(score) if verdict.score is not None else None,
        (tag("p", remark) for remark in remarks(explanation)),
        inline(lambda figure: draw_panels(figure, shown), explanation.summary) if shown else None,
        table(_COLUMNS, causes, "Causes") if causes else None,
    )


def explanation_document(explanation: Explanation) -> str:
    verdict = explanation.verdict
    title = f"{verdict.model}@{verdict.version}" + (f", run {verdict.run_id}" if verdict.run_id else "")
    return document(title, tag("main", tag("h1", title), tag("section", explanation_view(explanation))))


def _row(rank: int, cause: Cause) -> list[Content]:
    # A feature is measured over a whole window, so its segment number tells nothing.
    places = {"step": cause.step, "segment": None if cause.feature else cause.segment, "kernel": cause.kernel}
    return [
        rank,
        cause.sensor or "(timing)",
        words.departure(cause),
        words.span(cause.start_time, cause.end_time),
        ", ".join(f"{name} {number}" for name, number in places.items() if number is not None),
        f"{abs(cause.sigma):,.1f} sigma" if cause.sigma else "",
        [tag("meter", value=f"{cause.share:.3f}", aria_hidden="true"), f" {cause.share:.0%}"],
    ]
