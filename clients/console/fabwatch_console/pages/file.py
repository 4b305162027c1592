"""A dropped file: its verdicts, and one of them explained."""

from http import HTTPStatus

from fabwatch import Client
from fabwatch_console.addresses import address
from fabwatch_console.markup import aside, section, tag
from fabwatch_console.pages.frame import Query, Refusal, drop_zone, page, paged
from fabwatch_console.scored import Entry
from fabwatch_console.uploads import Uploads
from fabwatch_console.views.verdicts import explained, heading, listing, overview

PAGE_ROWS = 200


def file_page(client: Client, uploads: Uploads, query: Query) -> str:
    upload = uploads.get(query.get("id", ""))
    if upload is None:
        raise Refusal(HTTPStatus.NOT_FOUND, "This file is no longer in memory; drop it on its chamber again.")
    scored, version = upload.scored, upload.scored.version
    entries, pager = paged(scored.entries, PAGE_ROWS, "file", query)
    chosen = [entry for entry in scored.entries if str(entry.number) == query.get("entry")] or entries[:1]

    def link(entry: Entry) -> str:
        return address("file", query, entry=entry.number) + f"#entry-{entry.number}"

    model = f"{version.model}@{version.version}"
    verdicts = tag("div", listing(scored, entries, link), class_="scroll")
    return page(
        upload.name,
        aside(f"Judged by {model} ({version.detector}). These verdicts do not count in the fleet's states."),
        aside("How the file was read: ", " · ".join(upload.notes)) if upload.notes else None,
        overview(scored),
        section(heading(scored), verdicts, pager) if entries else None,
        (explained(client, scored, entry) for entry in chosen),
        drop_zone(model),
        model=version.model,
    )
