"""The network in torch: kernels, deviation convolution, min-pooling, and the recurrent reconstruction."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from fabwatch_server.detectors.shape_kernels.evidence import Kernels

HIDDEN_UNITS = 32
FARTHEST_INPUT = 10.0  # standard deviations; a wilder sensor must not upset how the others are reconstructed
# The remainder outweighs rounding, so a huge level cannot give a negative deviation. It must show in a
# float32, or onnxruntime takes the factor for 1 and drops it.
LEVEL_REMOVED = 1 - 1e-6


class KernelAutoencoder(nn.Module):
    """Takes padded traces, and returns the fields of a `Reading`."""

    weights: Tensor
    level_free_weights: Tensor
    term_rows: Tensor

    def __init__(self, kernels: Kernels, *, ordinary: bool = False) -> None:
        super().__init__()
        self.sensors, self.sections, shapes, self.length = kernels.shapes.shape
        self.width = self.length // 2
        self.stride = self.width // 2
        self.matches = shapes * (self.width + 1)
        self.ordinary = ordinary
        self.shapes = nn.Parameter(torch.tensor(kernels.shapes))
        self.register_buffer("weights", torch.tensor(kernels.tolerances**-2 / self.length))
        self.register_buffer(
            "level_free_weights", torch.tensor(kernels.level_free_tolerances**-2 / self.length)
        )
        self.register_buffer("term_rows", _term_rows(self.width))
        self.recurrent = nn.GRU(self.sensors * self.sections, HIDDEN_UNITS)
        self.output = nn.Linear(HIDDEN_UNITS, self.sensors * self.stride)

    def forward(self, traces: Tensor) -> tuple[Tensor, ...]:
        deviations, level_free = self.deviations(traces)
        diagonal = torch.stack([deviations.amin(3), level_free.amin(3)], dim=2)
        errors, activations, reconstruction = self.reconstruct(traces)
        return diagonal, errors, deviations, activations, reconstruction

    def identity_loss(self, traces: Tensor) -> Tensor:
        """The mean of the min-pooled map's diagonal: how ill each kernel fits its own section."""
        return self.deviations(traces)[0].amin(3).mean()

    def deviations(self, traces: Tensor) -> tuple[Tensor, Tensor]:
        """The deviation convolution of each kernel with its own section, with and without the level.

        Both are (runs, sensors, sections, shapes * shifts). The weighted squared differences are multiplied
        out into one matrix product, in double precision since its large terms cancel.
        """
        blocks = traces.double().reshape(-1, self.sensors, self.sections + 2, self.width)
        spans = torch.cat([blocks[:, :, :-2], blocks[:, :, 1:-1], blocks[:, :, 2:]], dim=3)
        rows = spans.reshape(-1, 3 * self.width).T  # onnxruntime gathers whole rows far faster than values
        terms = torch.cat([rows * rows, rows, torch.ones_like(rows[:1])]).index_select(0, self.term_rows).T
        terms = terms.reshape(-1, self.sensors, self.sections, 2 * self.length + 1, self.width + 1)
        sums = (self.coefficients() @ terms).reshape(-1, self.sensors, self.sections, 3 * self.matches)
        deviations, unlevelled, levels = sums.split(self.matches, dim=3)  # type: ignore[no-untyped-call]
        return deviations, unlevelled - levels * levels

    def coefficients(self) -> Tensor:
        """What multiplies a window's squares, its values and 1, for each sum that `deviations` needs."""
        shapes, free = self.shapes, self.level_free_weights
        rows = [
            torch.cat(
                [weights, -2 * weights * shapes, (weights * shapes * shapes).sum(3, keepdim=True)], dim=3
            )
            for weights in (self.weights, free)
        ]
        level = free * (LEVEL_REMOVED / free.sum(3, keepdim=True)).sqrt()
        rows.append(torch.cat([0 * level, level, -(level * shapes).sum(3, keepdim=True)], dim=3))
        return torch.cat(rows, dim=2)

    def activations(self, traces: Tensor) -> Tensor:
        """The activation map of each kernel's commonest shape, at every half section of the whole trace."""
        traces = traces[:, :, self.stride :].clamp(-FARTHEST_INPUT, FARTHEST_INPUT)
        shapes = self.shapes[:, :, 0].float()
        filters = shapes.reshape(-1, 1, self.length) / self.length
        products = functional.conv1d(traces, filters, stride=self.stride, groups=self.sensors)
        products = products.reshape(-1, self.sensors, self.sections, 2 * self.sections)
        if self.ordinary:
            return products
        energies = functional.avg_pool1d(traces * traces, self.length, self.stride).unsqueeze(2)
        return (energies - 2 * products + (shapes * shapes).mean(2, keepdim=True)).relu()

    def reconstruct(self, traces: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each section's error, the activation map, and the trace as the recurrent network redraws it."""
        activations = self.activations(traces)
        columns = activations if self.ordinary else (activations + 1).log()
        steps = 2 * self.sections
        states, _ = self.recurrent(columns.reshape(-1, self.sensors * self.sections, steps).permute(2, 0, 1))
        pieces = self.output(states).reshape(steps, -1, self.sensors, self.stride).permute(1, 2, 0, 3)
        reconstruction = pieces.reshape(-1, self.sensors, self.sections * self.width)
        misses = traces[:, :, self.width : -self.width] - reconstruction
        errors = (misses * misses).reshape(-1, self.sensors, self.sections, self.width).mean(3)
        return errors, activations, reconstruction


def _term_rows(width: int) -> Tensor:
    """Picks each shift's window out of three sections' squares, their values, and a 1."""
    windows = torch.arange(3 * width).unfold(0, width + 1, 1)
    return torch.cat([windows, windows + 3 * width, torch.full((1, width + 1), 6 * width)]).flatten()
