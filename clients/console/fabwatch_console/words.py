"""How states, times, numbers and causes are written, the same in pages and in charts."""

from datetime import UTC, datetime

from fabwatch import Cause, Verdict
from fabwatch.results import Forecast

WARNING_HEALTH, CRITICAL_HEALTH = 0.72, 0.55
# Worst first. Each has a sign of its own, so that none is told by colour alone.
SIGNS = {
    "critical": "■",
    "warning": "▲",
    "not scored": "◇",
    "machine off": "□",
    "no verdict": "○",
    "normal": "●",
}
RANKS = {state: rank for rank, state in enumerate(SIGNS)}
_FIRST_TIMESTAMP, _LAST_TIMESTAMP = 1e8, 1e11  # times outside these are plain seconds and not Unix time
_UNITS = ((2 * 86400, 86400, "days"), (2 * 3600, 3600, "h"), (120, 60, "min"))
_KINDS = {
    "level": ("low", "high"),
    "variance": ("too quiet", "too noisy"),
    "shape": ("odd shape", "odd shape"),
    "duration": ("too short", "too long"),
}


def state(verdict: Verdict) -> str:
    return "machine off" if verdict.reason == "machine_off" else verdict.state.replace("_", " ")


def number(value: float | None) -> str:
    """A score or a health."""
    if value is None:
        return ""
    return f"{value:.2f}" if abs(value) < 1e4 else f"{value:.1e}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def is_timestamp(seconds: float) -> bool:
    return _FIRST_TIMESTAMP <= seconds < _LAST_TIMESTAMP


def moment(time: datetime | None) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC" if time else ""


def span(start: float, end: float) -> str:
    if not (is_timestamp(start) and is_timestamp(end)):
        if start == end:
            return f"at {start:.10g} s"
        digits = 0 if end - start >= 5 else 1 if end - start >= 0.5 else 3
        return f"{start:.{digits}f} s to {end:.{digits}f} s"
    first, last = datetime.fromtimestamp(start, UTC), datetime.fromtimestamp(end, UTC)
    until = f"{last:%H:%M:%S} UTC" if first.date() == last.date() else moment(last)
    return f"{first:%Y-%m-%d %H:%M:%S} to {until}"


def duration(seconds: float) -> str:
    for least, size, unit in _UNITS:
        if seconds >= least:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def forecast(estimate: Forecast) -> str:
    latest = duration(estimate.latest_seconds) if estimate.latest_seconds < _LAST_TIMESTAMP else "never"
    return (
        f"At this pace it turns critical about {duration(estimate.seconds)} after the data ends "
        f"(between {duration(estimate.earliest_seconds)} and {latest})."
    )


def departure(cause: Cause) -> str:
    """Such as "high" or "low kurtosis"."""
    if cause.kind == "duration" and not cause.sigma:  # a plain fault, which has no sign
        return "wrong length"
    if cause.feature and cause.kind != "duration":
        return f"{'high' if cause.sigma >= 0 else 'low'} {cause.feature}"
    return _KINDS.get(cause.kind, (cause.kind, cause.kind))[cause.sigma >= 0]


def readings(*values: float) -> list[str]:
    """Readings of one sensor, with digits enough to tell them apart."""
    for digits in range(4, 16):
        texts = [f"{value:.{digits}g}" for value in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def short(name: str, most: int = 40) -> str:
    """A name that fits a chart. The middle gives way, since tags often differ only at their end."""
    name = "".join(each if each.isprintable() or each in "\u200c\u200d" else " " for each in name)
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-most // 2 :]}"
