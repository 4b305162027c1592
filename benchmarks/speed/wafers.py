"""One replica on the wafer set, beside the peer and the floor."""

import itertools

from benchmarks import harness
from benchmarks.speed.floor import floor
from benchmarks.speed.peer.launch import measure_peer
from benchmarks.speed.rig import MB, Measures, memory, ms, serving
from benchmarks.speed.timing import CALLERS, medians, rate
from fabwatch import _packing
from fabwatch.v1.detection_service_pb2 import ScoreRequest

MODEL, BATCH = "etch01/pm1", 256


def table() -> Measures:
    training, test, _ = harness.cycles("wafer")
    batch = test[:BATCH]
    runs, requests = (
        itertools.cycle(batch),
        itertools.cycle(_packing.with_runs(ScoreRequest(model=MODEL), [run]) for run in batch),
    )
    with serving() as (replica, client), floor() as empty:
        client.train(MODEL, training)
        score, explain, least = medians(
            lambda: client.score(MODEL, next(runs)),
            lambda: client.explain(MODEL, next(runs)),
            lambda: empty(next(requests)),
        )
        calls = rate(lambda: client.score(MODEL, next(runs)))
        batched = BATCH / medians(lambda: client.score(MODEL, batch), rounds=10, each=3)[0]
        at_rest = memory(replica)
    peer = measure_peer(training, batch)
    results = Measures("Wafers, default `segment-lof`")
    results.at_least("Score, the peer over ours", ms(peer["median"], score), peer["median"] / score, 15)
    results.at_most("Score over the floor", ms(score, least), score / least, 3)
    results.at_least(
        f"Calls a second from {CALLERS} callers, over the peer",
        f"{calls:.0f} / {peer['calls']:.0f}",
        calls / peer["calls"],
        15,
    )
    results.at_least(
        f"Runs a second in batches of {BATCH}, over the peer",
        f"{batched:.0f} / {peer['runs']:.0f}",
        batched / peer["runs"],
        1,
    )
    results.at_least(
        "The same, over our single calls", f"{batched:.0f} / {1 / score:.0f}", batched * score, 3
    )
    results.at_most("Explain over Score", ms(explain, score), explain / score, 3)
    results.at_most("The scoring process at rest", "after all of the above", at_rest / MB, 200, " MB")
    return results
