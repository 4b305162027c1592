"""Judging cycles: one verdict for each."""

import math
from collections.abc import Sequence

from fabwatch_server.service.explanations import explanation
from fabwatch_server.service.guards import Breach, cycle_breaches
from fabwatch_server.service.monitor import NO_NUMBER, Monitor, Reading, Trained
from fabwatch_server.service.refilling import most_innocent
from fabwatch_server.service.verdicts import Explanation, Scored, Verdict
from fabwatch_server.signals.alarms import AlarmMemory, AlarmPolicy
from fabwatch_server.signals.cycles import Cycle, CycleHabits, tidy
from fabwatch_server.signals.errors import BadInput
from fabwatch_server.signals.run import LEAST_SAMPLES, Run

EACH_ALONE = AlarmPolicy()


class CycleMonitor(Monitor):
    def __init__(self, trained: Trained, habits: CycleHabits) -> None:
        super().__init__(trained)
        self._habits = habits

    def score(self, runs: Sequence[Run | BadInput], continuation: bytes = b"", source: str = "") -> Scored:
        _refuse(continuation)
        admitted = self._admitted(runs)
        cycles = [(run, tidy(run, self._habits)) for run in admitted if isinstance(run, Run)]
        readings = self._readings([cycle.run for _, cycle in cycles if _readable(cycle)])
        verdicts = (
            self._verdict(len(run), cycle, next(readings) if _readable(cycle) else None)[0]
            for run, cycle in cycles
        )
        return Scored([next(verdicts) if isinstance(run, Run) else run for run in admitted])

    def explain(
        self, run: Run, continuation: bytes = b"", source: str = "", index: int | None = None
    ) -> Explanation:
        _refuse(continuation)
        cycle = tidy(self._checked(run, "run"), self._habits)
        reading = next(self._readings([cycle.run])) if _readable(cycle) else None
        verdict, breaches = self._verdict(len(run), cycle, reading)
        findings = self.trained.model.explain(cycle.run) if reading and verdict.score is not None else None
        return explanation(verdict, cycle.run, cycle.origin, findings, breaches, cycle.obstacle)

    def _verdict(self, size: int, cycle: Cycle, reading: Reading | None) -> tuple[Verdict, list[Breach]]:
        if reading and reading.score > 1 and cycle.filled is not None:
            cycle.run = most_innocent(cycle.run, cycle.filled, self.trained.model)
            reading = next(self._readings([cycle.run]))
        guarded = self.trained.settings.guarded or len(cycle.run) < LEAST_SAMPLES
        breaches = cycle_breaches(cycle.run, self._habits) if guarded and not cycle.obstacle else []
        times = cycle.run.times
        verdict = Verdict(cycle.run.run_id, 0, size, float(times[0]), float(times[-1]), cycle.notes)
        scores = [reading.score] if reading else []
        if cycle.obstacle or any(map(math.isnan, scores)):
            verdict.block(cycle.obstacle or NO_NUMBER, self.trained.channels)
            return verdict, breaches
        verdict.score = max(scores + [breach.score for breach in breaches])
        verdict.state = EACH_ALONE.state(verdict.score, 0, AlarmMemory())
        self._annotate(verdict, reading, breaches)
        return verdict, breaches


def _readable(cycle: Cycle) -> bool:
    return not cycle.obstacle and len(cycle.run) >= LEAST_SAMPLES


def _refuse(continuation: bytes) -> None:
    if continuation:
        raise BadInput("continuation", "this model judges cycles, each by itself; send no continuation")
