"""The default network of `seasonal-lstm` beside the published size. Slow, so it runs only when named."""

from collections.abc import Iterator

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score

from benchmarks import harness
from benchmarks.accuracy import compressors
from benchmarks.accuracy.seasonal_lstm import cost, smd_machines
from benchmarks.accuracy.seasonal_rivals import DETECTOR, watcher
from benchmarks.harness import Results

UNITS = 2


def tables() -> Iterator[Results]:
    yield cost("published")
    columns = ["Network", "smd AUROC", "smd average precision", f"AUROC on {UNITS} simulated compressors"]
    results = Results("seasonal-lstm by network size", columns)
    for network in ("small", "published"):
        on_smd, on_compressors = [], []
        for _, training, test, faulty in smd_machines():
            scores = watcher(harness.train(DETECTOR, [training], network=network))(test)[0]
            on_smd.append((roc_auc_score(faulty, scores), average_precision_score(faulty, scores)))
        for training, test in map(compressors.unit, compressors.SEEDS[:UNITS]):
            watch = watcher(harness.train(DETECTOR, [training], network=network))
            on_compressors.append(compressors.judged(test, *watch(test))[0])
        results.add(network, *np.mean(on_smd, axis=0), np.mean(on_compressors))
    yield results
