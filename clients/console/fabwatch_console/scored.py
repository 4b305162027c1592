"""Runs beside their verdicts: what to list, and how to ask why."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from fabwatch import Client, Explanation, Run, Verdict, Version
from fabwatch_console import words

# Explain takes a run in one message, so a longer stream is cut down to this around the window.
MOST_SAMPLES, MOST_VALUES = 500_000, 2_000_000


@dataclass(frozen=True)
class Entry:
    """A cycle, or a stretch of a stream that is all in alarm or all in one other state."""

    number: int  # from 1, in the order of the file
    run: Run
    verdicts: Sequence[Verdict]
    worst: Verdict

    @property
    def title(self) -> str:
        if len(self.verdicts) == 1 and self.worst.end_index - self.worst.start_index >= len(self.run):
            return f"Run {self.run.run_id or self.number}"
        when = words.span(self.verdicts[0].start_time, self.verdicts[-1].end_time)
        return f"Run {self.run.run_id}, {when}" if self.run.run_id else when


class Scored:
    """What one version made of some runs."""

    def __init__(self, version: Version, runs: Sequence[Run], verdicts: Sequence[Verdict]) -> None:
        self.version, self.runs, self.verdicts = version, runs, verdicts
        self.stream = version.kind == "stream"
        if not self.stream and len(runs) != len(verdicts):
            raise ValueError(f"verdicts: {len(verdicts)} for {len(runs)} runs; give one for each cycle")
        parts = _stretches(runs, verdicts) if self.stream else zip(runs, ([v] for v in verdicts), strict=True)
        entries = [Entry(n, run, own, min(own, key=gravity)) for n, (run, own) in enumerate(parts, 1)]
        self.entries = sorted(entries, key=lambda entry: gravity(entry.worst))  # worst first

    def explain(self, client: Client, entry: Entry) -> Explanation:
        """Asks the version that gave the verdict, whatever has been promoted since."""
        model, run = f"{self.version.model}@{entry.worst.version or self.version.version}", entry.run
        if not self.stream:
            return client.explain(model, run)
        # The server picks the window, since a filtered score can peak after the fault has passed.
        most = min(MOST_SAMPLES, MOST_VALUES // (len(run.channels) + 1))
        first, last, peak = (
            entry.verdicts[0].end_index - 1,
            entry.verdicts[-1].end_index,
            entry.worst.end_index,
        )
        start, end = max(peak - most // 2, 0), peak + most // 2
        window = _explain_part(client, model, run, max(first, start), min(last, end))
        around = _explain_part(client, model, run, *((0, len(run)) if len(run) <= most else (start, end)))
        window.heatmap = around.heatmap
        window.time_to_critical = around.time_to_critical if len(run) <= max(most, end) else None
        return window


def gravity(verdict: Verdict) -> tuple[int, float]:
    """Sorts the worst first. Warming up is no news, and comes last."""
    rank = len(words.RANKS) if verdict.reason == "warming_up" else words.RANKS[words.state(verdict)]
    return rank, -(verdict.score or 0)


def _explain_part(client: Client, model: str, run: Run, start: int, end: int) -> Explanation:
    stream = client.stream(model)
    if start:
        stream.score(run[:start])
    return client.explain(model, run[start:end], continuation=stream.continuation)


def _stretches(runs: Sequence[Run], verdicts: Sequence[Verdict]) -> Iterator[tuple[Run, list[Verdict]]]:
    waiting = iter(runs)
    for own in _by_stream(verdicts):
        # A run too short for any window has no verdicts, and is passed over.
        run = next((r for r in waiting if r.run_id == own[0].run_id and len(r) >= own[-1].end_index), None)
        if run is None:
            raise ValueError("verdicts: they are not those of these runs; give what Client.score returned")
        for _, stretch in groupby(own, key=lambda verdict: (verdict.alarm, verdict.reason)):
            yield run, list(stretch)


def _by_stream(verdicts: Sequence[Verdict]) -> list[list[Verdict]]:
    """Indexes start again with each stream."""
    streams: list[list[Verdict]] = []
    for verdict in verdicts:
        before = streams[-1][-1] if streams else None
        if before and before.run_id == verdict.run_id and before.end_index < verdict.end_index:
            streams[-1].append(verdict)
        else:
            streams.append([verdict])
    return streams
