"""A registry of 5,000 models beside one of 10."""

import itertools
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.speed.rig import MB, Measures, memory, ms, serving
from benchmarks.speed.timing import Call, latencies, medians
from fabwatch import Client, Run
from fabwatch_registry import ModelName, Registry
from tests.replicas import fetch

FEW, MANY = 10, 5000
CACHE_BYTES = 256 << 20
WARM = 100  # models, which fit that cache
STARTS = 5


def name(number: int) -> str:
    return f"etch{number // 4:04}/pm{number % 4}"


def table() -> Measures:
    training, test, _ = harness.cycles("wafer")
    files, run = harness.fit("segment-lof", training)[0], test[0]
    results = Measures(f"{MANY:,} wafer models of {sum(map(len, files.values())) / MB:.2f} MB, beside {FEW}")
    with tempfile.TemporaryDirectory() as folder:
        small, large = (_filled(Path(folder, str(count)), count, files) for count in (FEW, MANY))
        few, many = np.median([(_start(small), _start(large)) for _ in range(STARTS)], axis=0)
        results.at_most("Start-up", f"{many:.2f} / {few:.2f} s", many / few, 1.2)
        with serving(small) as (_, base), serving(large, cache_bytes=CACHE_BYTES) as (replica, client):
            client.score(name(0), run)
            before, unseen = memory(replica), map(name, range(1, MANY))
            cold = float(np.median(latencies(lambda: client.score(next(unseen), run), MANY - 1)))
            grown = memory(replica) - before
            few, many, spread = medians(
                _in_turn(base, FEW, run), _in_turn(client, FEW, run), _in_turn(client, WARM, run)
            )
            scrape = float(np.median(latencies(lambda: fetch(replica, "/metrics"), 5)))
    results.at_most(f"Warm Score, on {FEW} models in turn", ms(many, few), many / few, 1.2)
    results.at_most(f"On {WARM} in turn, over {FEW}", ms(spread, few), spread / few, 1.2)
    results.at_most("A cold load, over a warm Score", ms(cold, many), cold / many, 20)
    figures = f"{grown / MB:.0f} / {CACHE_BYTES / MB:.0f} MB"
    results.at_most("Memory gained by scoring all, over the cache bound", figures, grown / CACHE_BYTES, 1)
    results.at_most("A scrape, with every model scored", "", scrape, 1, " s")
    return results


def _in_turn(client: Client, models: int, run: Run) -> Call:
    names = itertools.cycle(map(name, range(models)))
    return lambda: client.score(next(names), run)


def _filled(folder: Path, count: int, files: dict[str, bytes]) -> Path:
    registry = Registry(folder, create=True)
    for number in range(count):
        registry.publish(ModelName.parse(name(number)), files, {}, who="benchmark")
    return folder


def _start(registry: Path) -> float:
    started = time.perf_counter()
    with serving(registry) as (_, client):
        client.models.get(name(0))
        return time.perf_counter() - started
