"""Trains one network. The work is set by the number of steps, so the same seed gives the same weights."""

from collections.abc import Callable

import numpy as np
import torch

from fabwatch_server.detectors.network_training import check_losses, seeded
from fabwatch_server.detectors.shape_kernels.evidence import Kernels, Reading
from fabwatch_server.detectors.shape_kernels.growth import grow_kernels
from fabwatch_server.detectors.shape_kernels.layout import Layout, Traces
from fabwatch_server.detectors.shape_kernels.network import KernelAutoencoder
from fabwatch_server.detectors.shape_kernels.settings import ShapeKernelSettings
from fabwatch_server.signals.run import Floats

BATCH_RUNS = 32
EPOCH_STEPS = 10
LEARNING_RATE = 0.01
KERNEL_LEARNING_RATE = 0.05  # a kernel that starts as noise has several standard deviations to travel
KERNEL_NOISE = 0.1
LARGEST_GRADIENT = 1.0


def train(
    traces: Traces,
    layout: Layout,
    resolutions: Floats,
    settings: ShapeKernelSettings,
    progress: Callable[[float], None],
) -> tuple[KernelAutoencoder, Kernels]:
    """Mended, the kernels are grown first and then held still; as published, all is learnt together."""
    progress(0.0)
    if settings.mended:
        kernels = grow_kernels(
            traces, layout.width, resolutions, most=settings.max_shapes, seed=settings.seed
        )
    else:
        size = (traces.shape[1], layout.sections, 1, 2 * layout.width)
        noise = np.random.default_rng(settings.seed).normal(0, KERNEL_NOISE, size)
        kernels = Kernels(noise, np.ones(size), np.ones(size))
    with seeded(settings.seed):
        network = KernelAutoencoder(kernels, ordinary=settings.convolution == "ordinary")
        network.shapes.requires_grad_(not settings.mended)
        _descend(network, torch.from_numpy(traces), settings, progress)
    return network, kernels._replace(shapes=network.shapes.detach().numpy())


def read(network: KernelAutoencoder, traces: Traces) -> tuple[Floats, Floats]:
    """The diagonals and reconstruction errors of some traces."""
    diagonals, errors = [], []
    with torch.no_grad():
        for batch in torch.split(torch.from_numpy(traces), BATCH_RUNS):
            reading = Reading(*(output.numpy() for output in network(batch)))
            diagonals.append(reading.diagonal)
            errors.append(reading.errors)
    return np.concatenate(diagonals), np.concatenate(errors, dtype=np.float64)


def _descend(
    network: KernelAutoencoder,
    traces: torch.Tensor,
    settings: ShapeKernelSettings,
    progress: Callable[[float], None],
) -> None:
    recurrent = [*network.recurrent.parameters(), *network.output.parameters()]
    optimiser = torch.optim.Adam(recurrent, lr=LEARNING_RATE)
    optimiser.add_param_group({"params": [network.shapes], "lr": KERNEL_LEARNING_RATE})
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, settings.epochs * EPOCH_STEPS)
    with_identity_loss = network.shapes.requires_grad and not network.ordinary
    losses = []
    for epoch in range(settings.epochs):
        losses.append(0.0)
        for rows in torch.randint(len(traces), (EPOCH_STEPS, BATCH_RUNS)):
            errors, _, _ = network.reconstruct(traces[rows])
            loss = errors.mean() + (network.identity_loss(traces[rows]) if with_identity_loss else 0)
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            torch.nn.utils.clip_grad_norm_(recurrent, LARGEST_GRADIENT)
            optimiser.step()
            schedule.step()
            losses[-1] += loss.item() / EPOCH_STEPS
        check_losses(losses)
        progress((epoch + 1) / settings.epochs)
