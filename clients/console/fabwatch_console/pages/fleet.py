"""Every chamber with its state and health trend, worst first."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from fabwatch import Model
from fabwatch.results import Floats
from fabwatch_console import words
from fabwatch_console.addresses import address
from fabwatch_console.charts.health import sparkline
from fabwatch_console.markup import Content, Html, aside, badge, notice, table, tag
from fabwatch_console.pages.frame import Query, age, current, page, paged, period
from fabwatch_console.sources import Present, Sources
from fabwatch_console.standings import NoMetrics, Standing

PAGE_ROWS = 100
_TREND_STEPS = 48
_COLUMNS = ("State", "Chamber", "Health", "Trend (dotted: warning limit)", "Last verdict", "Version")


def fleet_page(sources: Sources, query: Query) -> str:
    present = sources.present()
    models = {model.name: model for model in sources.models(present)}
    standings = {name: Standing() for name in models} | present.standings
    terms = query.get("find", "").casefold().split()
    found = [name for name in standings if all(term in name.casefold() for term in terms)]
    chosen = [name for name in found if query.get("state") in (None, standings[name].state)]
    chosen.sort(key=lambda name: (words.RANKS[standings[name].state], standings[name].health or 0, name))
    shown, pager = paged(chosen, PAGE_ROWS, "", query)
    seconds, periods = period("", query)
    trends = _trends(present, shown, seconds)

    rows = (_row(name, standings[name], models.get(name), trends.get(name)) for name in shown)
    listing = table(_COLUMNS, rows, "Fleet")
    if not shown:
        listing = tag(
            "p", "No chamber matches." if standings else "There are no models yet; train one first."
        )
    live = tag(
        "div",
        map(notice, present.notices),
        _tiles(Counter(standings[name].state for name in found), query),
        tag("section", periods if present.prometheus else None, pager, listing, pager),
        aside(f"As of {words.moment(datetime.now(UTC))}. This page renews itself every 30 s."),
        id="live",
    )
    return page("Fleet", _search(query), live)


def _trends(present: Present, names: Sequence[str], seconds: int) -> Mapping[str, Floats]:
    if present.prometheus and names:
        try:
            return present.prometheus.health(names, seconds, _TREND_STEPS)[1]
        except NoMetrics as error:
            present.notices.append(f"No trends are shown: {error}.")
    return {}


def _row(name: str, standing: Standing, model: Model | None, trend: Floats | None) -> list[Content]:
    candidate = f" (candidate {model.candidate})" if model and model.candidate else ""
    return [
        badge(standing.state),
        tag("a", name, href=address("chamber", model=name)),
        words.number(standing.health),
        None if trend is None else sparkline(trend),
        age(standing),
        f"{model.production}{candidate}" if model else None,
    ]


def _tiles(counts: Counter[str], query: Query) -> Html:
    def tile(state: str | None, count: int) -> Html:
        return tag(
            "a",
            tag("strong", f"{count:,}"),
            badge(state) if state else "all",
            href=address("", query, state=state, page=None),
            aria_current=current(query.get("state") == state),
        )

    states = [tile(state, counts[state]) for state in words.SIGNS if counts[state]]
    return tag("div", tile(None, counts.total()), states, class_="tiles")


def _search(query: Query) -> Html:
    return tag(
        "form",
        tag("label", "Find a chamber ", tag("input", type="search", name="find", value=query.get("find"))),
        tag("input", type="hidden", name="period", value=query.get("period")),
        tag("button", "Find"),
        action=address(""),
    )
