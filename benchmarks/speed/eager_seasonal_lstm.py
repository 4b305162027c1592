"""`seasonal-lstm` on one simulated window: as served, and with the same network in eager torch."""

from collections.abc import Callable
from dataclasses import replace
from unittest import mock

import numpy as np
import torch

from benchmarks import harness
from fabwatch_cli.simulators.compressor import demo_case
from fabwatch_server.detectors import network_training
from fabwatch_server.detectors.seasonal_lstm import autoencoder


def contenders() -> tuple[Callable[[], object], Callable[[], object]]:
    """Two calls that give the same `Scores` for the same window: ours, and eager torch's."""
    case = demo_case()
    # The export is watched to keep the torch module.
    with mock.patch.object(autoencoder, "export", wraps=network_training.export) as export:
        trained = harness.train(case.detector, case.training, **case.settings).trained
    module = export.call_args.args[0]

    @torch.inference_mode()
    def in_torch(sequences: np.ndarray) -> list[np.ndarray]:
        return [module(torch.from_numpy(sequences)).numpy()]

    ours, eager = trained.model, replace(trained.model, network=in_torch)
    last = case.later[-1][-ours.windowing.span :]
    channels = {name: last.channels[name] for name in trained.channels}
    gapless = {name: np.nan_to_num(values, nan=np.nanmedian(values)) for name, values in channels.items()}
    windows = [harness.domain(replace(last, channels=gapless))]
    return lambda: ours.score(windows), lambda: eager.score(windows)
