"""One new window of a stream, beside the floor, when the stream is young and when it is old."""

import itertools
from dataclasses import replace

import numpy as np

from benchmarks.speed.floor import floor
from benchmarks.speed.rig import Measures, ms, serving
from benchmarks.speed.timing import Call, medians
from fabwatch import Client, Run, _packing
from fabwatch.v1.detection_service_pb2 import ScoreRequest
from fabwatch_cli.simulators import pump, spindle

OLD = 200_000  # samples
WINDOWS = 100


def table() -> Measures:
    results = Measures("One new window of a simulated stream")
    with serving() as (_, client), floor() as empty:
        for case in pump.demo_case(), spindle.demo_case(), spindle.classifier_case():
            client.train(case.model, case.training, detector=case.detector, settings=case.settings)
            healthy = replace(case.training[0], fault_ranges=())
            young, request = _next_window(client, case.model, healthy, 1000)
            old, _ = _next_window(client, case.model, healthy, OLD)
            new, aged, least = medians(young, old, lambda request=request: empty(request), each=WINDOWS)
            results.at_most(f"`{case.detector}` over the floor", ms(new, least), new / least, 3)
            results.at_most(f"After {OLD:,} samples, over after 1,000", ms(aged, new), aged / new, 1.1)
    return results


def _next_window(client: Client, model: str, healthy: Run, age: int) -> tuple[Call, ScoreRequest]:
    """A call that scores the next window of a stream of that age, and a request like those it sends."""
    before, after = client.score(model, healthy)[-2:]
    hop = after.end_index - before.end_index
    rows = np.arange(age + WINDOWS * hop)
    run = replace(healthy[rows % len(healthy)], times=rows * np.median(np.diff(healthy.times)))
    stream = client.stream(model)
    stream.score(run[:age])
    start, slices = stream.continuation, [run[at : at + hop] for at in range(age, len(run), hop)]
    turns = itertools.cycle(slices)

    def call() -> None:
        if (piece := next(turns)) is slices[0]:
            stream.continuation = start
        [verdict] = stream.score(piece)
        assert verdict.score is not None

    return call, _packing.with_runs(ScoreRequest(model=model, continuation=start), slices[:1])
