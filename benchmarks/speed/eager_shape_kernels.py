"""`shape-kernels` on one simulated screw: as served, and with the same network in eager torch."""

from collections.abc import Callable
from dataclasses import replace
from unittest import mock

import numpy as np
import torch

from benchmarks import harness
from fabwatch_cli.simulators.screwdriver import demo_case
from fabwatch_server.detectors import network_training
from fabwatch_server.detectors.shape_kernels import fit
from fabwatch_server.detectors.shape_kernels.model import ShapeKernels


def contenders() -> tuple[Callable[[], object], Callable[[], object]]:
    """Two calls that give the same `Scores` for the same run: ours, and eager torch's."""
    case = demo_case()
    with mock.patch.object(
        fit, "export", wraps=network_training.export
    ) as export:  # to keep the torch module
        trained = harness.train(case.detector, case.training, **case.settings).trained
    module = export.call_args.args[0]
    # onnxruntime works the coefficients out once, when it loads, so torch is spared that too.
    coefficients = module.coefficients()
    module.coefficients = lambda: coefficients

    @torch.inference_mode()
    def in_torch(traces: np.ndarray) -> list[np.ndarray]:
        return [output.numpy() for output in module(torch.from_numpy(traces))]

    ours, eager = trained.model, ShapeKernels(replace(trained.model.learnt, network=in_torch))
    last = case.later[-1]
    runs = [harness.domain(replace(last, channels={name: last.channels[name] for name in trained.channels}))]
    return lambda: ours.score(runs), lambda: eager.score(runs)
