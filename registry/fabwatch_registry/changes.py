"""The rules of the lifecycle: from the latest history entry and a request, the next entry."""

import secrets
import time
from dataclasses import replace

from fabwatch_registry.errors import Refused, StaleEtag
from fabwatch_registry.history import Action, Aliases, Entry, Event
from fabwatch_registry.manifest import Version
from fabwatch_registry.names import CANDIDATE, PRODUCTION


def check_etag(latest: Entry, etag: str) -> None:
    if etag and etag != latest.aliases.etag:
        raise StaleEtag(
            f"the aliases of {latest.model} have moved since that etag was read (production is now "
            f"version {latest.production}); read the model again and decide afresh"
        )


def publication(latest: Entry | None, version: Version, staged: str, *, promote: bool) -> Entry:
    number = version.number
    if latest is None:
        event = Event(1, "publish", number, version.who, version.created, "", None, number)
        return Entry(str(version.name), event, _aliases({PRODUCTION: number}), number, 0, staged)
    entry = _following(latest, "publish", number, version.who, "")
    entry = replace(entry, highest_number=number, staged=staged)
    if promote:
        return _into_production(entry, rollback_to=latest.event.sequence)
    return replace(entry, aliases=_aliases({**latest.aliases.targets, CANDIDATE: number}))


def promotion(latest: Entry, number: int, who: str, reason: str) -> Entry:
    entry = _following(latest, "promote", number, who, reason)
    return _into_production(entry, rollback_to=latest.event.sequence)


def rollback(latest: Entry, earlier: Entry, who: str, reason: str) -> Entry:
    entry = _following(latest, "rollback", earlier.production, who, reason)
    return _into_production(entry, rollback_to=earlier.rollback_to)


def deletion(latest: Entry, number: int, who: str, reason: str) -> Entry:
    for alias, target in latest.aliases.targets.items():
        if target == number:
            mend = "promote another version" if alias == PRODUCTION else "train a newer candidate"
            raise Refused(f"{latest.model}@{number} is the {alias} version; {mend} before deleting it")
    return _following(latest, "delete", number, who, reason)


def _following(latest: Entry, action: Action, number: int, who: str, reason: str) -> Entry:
    """The next entry, with the state unchanged."""
    production = latest.production
    event = Event(latest.event.sequence + 1, action, number, who, time.time(), reason, production, production)
    return replace(latest, event=event, staged="")


def _into_production(entry: Entry, *, rollback_to: int) -> Entry:
    number = entry.event.version
    others = {alias: target for alias, target in entry.aliases.targets.items() if target != number}
    return replace(
        entry,
        event=replace(entry.event, production_after=number),
        aliases=_aliases({**others, PRODUCTION: number}),
        rollback_to=rollback_to,
    )


def _aliases(targets: dict[str, int]) -> Aliases:
    # Random, not counted, so that an etag is not given out again after a restore from backup.
    return Aliases(targets, etag=secrets.token_hex(8))
