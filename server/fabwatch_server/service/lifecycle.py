"""Looking at models, and moving their aliases."""

from collections.abc import Sequence
from dataclasses import dataclass

from fabwatch_registry import CANDIDATE, PRODUCTION, Aliases, ModelName, Reference, Refused, Registry, Version
from fabwatch_server.detectors.findings import Figure
from fabwatch_server.service.cache import ModelCache
from fabwatch_server.service.evaluation import evaluate, require_better
from fabwatch_server.signals.errors import BadInput
from fabwatch_server.signals.run import Run

LONGEST_REASON = 2000


@dataclass(frozen=True)
class Change:
    """Who asks for a change, why, and the state that they saw."""

    who: str
    reason: str = ""
    etag: str = ""

    def __post_init__(self) -> None:
        if len(self.reason) > LONGEST_REASON:
            raise BadInput("reason", f"it has {len(self.reason)} characters; keep it within {LONGEST_REASON}")


class Lifecycle:
    def __init__(self, registry: Registry, cache: ModelCache) -> None:
        self._registry = registry
        self._cache = cache

    def version(self, reference: str, *, with_figures: bool) -> tuple[Version, list[Figure]]:
        route = self._cache.locate(reference)
        figures = (
            self._cache.version(route.name, route.key).monitor.trained.model.describe()
            if with_figures
            else []
        )
        return self._registry.version(route.name, route.key[1]), figures

    def promote(
        self, reference: str, change: Change, only_if_better_on: Sequence[Run]
    ) -> tuple[ModelName, Aliases]:
        wanted = Reference.parse(reference if "@" in reference else f"{reference}@{CANDIDATE}")
        name, seen = wanted.name, self._registry.aliases(wanted.name)
        number = seen.targets.get(wanted.selector) if isinstance(wanted.selector, str) else wanted.selector
        if number is None:
            raise Refused(f"{name} has no candidate; name a version, as in {name}@2")
        # One that does not load never reaches production.
        new = self._cache.version(name, (str(name), number))
        reason, etag = change.reason, change.etag
        if only_if_better_on:
            old = self._cache.version(name, (str(name), seen.targets[PRODUCTION]))
            promised = old.monitor.trained.settings.false_alarm_rate
            proof = require_better(
                evaluate(new, only_if_better_on), evaluate(old, only_if_better_on), promised
            )
            reason, etag = f"{reason}: {proof}" if reason else proof, etag or seen.etag
        aliases = self._registry.promote(name, number, who=change.who, reason=reason, etag=etag)
        self._cache.forget_routes()
        return name, aliases

    def rollback(self, name: ModelName, change: Change) -> Aliases:
        aliases = self._registry.rollback(name, who=change.who, reason=change.reason, etag=change.etag)
        self._cache.forget_routes()
        return aliases

    def delete(self, reference: str, change: Change) -> None:
        wanted = Reference.parse(reference)
        if not isinstance(wanted.selector, int):
            raise BadInput("model", f"name the version to delete by its number, as in {wanted.name}@3")
        self._registry.delete(wanted.name, wanted.selector, who=change.who, reason=change.reason)
        self._cache.forget_routes()

    def prune(self, name: ModelName, keep: int, who: str) -> list[int]:
        if keep < 1:
            raise BadInput(
                "keep", f"{keep} is too few; say how many of the newest versions to keep, at least 1"
            )
        deleted = self._registry.prune(name, keep=keep, who=who)
        self._cache.forget_routes()
        return deleted
