"""The default network of `seasonal-lstm` beside the published size. Slow, so it runs only when named."""

import itertools
from collections.abc import Iterator

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score

from benchmarks import harness
from benchmarks.accuracy import compressors
from benchmarks.accuracy.seasonal_lstm import smd_machines
from benchmarks.accuracy.seasonal_rivals import DETECTOR, watcher
from benchmarks.harness import Results

MACHINES, UNITS = 2, 1  # the first of each


def tables() -> Iterator[Results]:
    columns = ["Network", "smd AUROC", "smd average precision", "Simulated compressor AUROC"]
    results = Results(
        f"seasonal-lstm by network size, on {MACHINES} smd machines and {UNITS} compressor", columns
    )
    for network in ("small", "published"):
        on_smd, on_compressors = [], []
        for _, training, test, faulty in itertools.islice(smd_machines(), MACHINES):
            scores = watcher(harness.train(DETECTOR, [training], network=network))(test)[0]
            on_smd.append((roc_auc_score(faulty, scores), average_precision_score(faulty, scores)))
        for training, test in map(compressors.unit, compressors.SEEDS[:UNITS]):
            watch = watcher(harness.train(DETECTOR, [training], network=network))
            on_compressors.append(compressors.judged(test, *watch(test))[0])
        results.add(network, *np.mean(on_smd, axis=0), np.mean(on_compressors))
    yield results
