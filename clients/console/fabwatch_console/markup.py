"""Builds HTML. Every plain string is escaped, so a name can never become markup."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from itertools import compress, zip_longest
from typing import TypeAlias

from fabwatch_console import words


class Html(str):
    """Markup that is safe as it stands."""

    __slots__ = ()


Content: TypeAlias = "str | int | Iterable[Content] | None"
_VOID = frozenset({"input", "link", "meta"})


def join(*parts: Content) -> Html:
    return Html("".join(map(_rendered, parts)))


def tag(element: str, /, *children: Content, **attributes: str | int | None) -> Html:
    """An element. `class_` and `aria_label` become `class` and `aria-label`; None leaves one out."""
    written = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for name, value in attributes.items()
        if value is not None
    )
    return Html(f"<{element}{written}>" + ("" if element in _VOID else f"{join(*children)}</{element}>"))


def table(columns: Sequence[str], rows: Iterable[Iterable[Content]], name: str) -> Html:
    """A column with nothing in it is left out."""
    cells = [[join(cell) for cell in row] for row in rows]
    used = [any(column) for column in zip_longest(*cells)]
    head = tag("thead", tag("tr", (tag("th", column, scope="col") for column in compress(columns, used))))
    body = tag("tbody", (tag("tr", (tag("td", cell) for cell in compress(row, used))) for row in cells))
    return tag("div", tag("table", head, body, aria_label=name), class_="table")


def section(title: str, *content: Content, anchor: str | None = None) -> Html:
    return tag("section", tag("h2", title), *content, id=anchor)


def facts(pairs: Iterable[tuple[str, Content]]) -> Html:
    """Names and their values; one with an empty value is left out."""
    return tag("dl", (tag("div", tag("dt", name), tag("dd", value)) for name, value in pairs if value))


def notice(*content: Content) -> Html:
    return tag("p", *content, class_="notice")


def aside(*content: Content) -> Html:
    return tag("p", *content, class_="aside")


def badge(state: str) -> Html:
    sign = tag("span", words.SIGNS[state], aria_hidden="true")
    return tag("span", sign, " ", state, class_=f"state {state.replace(' ', '-')}")


def static(name: str) -> str:
    return files(__package__).joinpath("static", name).read_text(encoding="utf-8")


def document(title: str, *body: Content) -> str:
    """A whole page that needs no other file."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{title} · fabwatch"),
        tag("link", rel="icon", href="data:,"),
        tag("style", Html(static("console.css"))),
    )
    return "<!doctype html>\n" + tag("html", head, tag("body", *body), lang="en")


def _rendered(part: Content) -> str:
    if part is None or isinstance(part, Html):
        return part or ""
    return escape(str(part)) if isinstance(part, str | int) else join(*part)
