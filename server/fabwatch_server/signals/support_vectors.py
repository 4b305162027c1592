"""Fitted support vector machines as plain arrays. `support_fitting` makes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fabwatch_server.signals.run import Floats

ROWS_AT_ONCE = 256  # keeps a table of distances within the processor's cache, however large the batch


@dataclass(frozen=True)
class Arrays:
    """A part of a model whose fields are all arrays, stored under one prefix."""

    def store(self, prefix: str) -> dict[str, NDArray[Any]]:
        return {f"{prefix}.{f.name}": np.ascontiguousarray(getattr(self, f.name)) for f in fields(self)}

    @classmethod
    def load(cls, arrays: Mapping[str, NDArray[Any]], prefix: str) -> Self:
        return cls(**{f.name: arrays[f"{prefix}.{f.name}"] for f in fields(cls)})


@dataclass(frozen=True)
class KernelSum(Arrays):
    """Weighted sums of Gaussian kernels, for several outputs at once. O(vectors x inputs) a row.

    Far from its vectors such a sum forgets its answer, so inputs are first held to the trained range.
    """

    low: Floats  # (inputs,)
    high: Floats
    width: Floats  # of the kernel along each input
    vectors: Floats  # (vectors, inputs), as (input - low) / width
    weights: Floats  # (vectors, outputs)
    intercepts: Floats  # (outputs,)

    @classmethod
    def stack(cls, sums: Sequence[Self]) -> Self:
        """Several sums as one, which is faster to evaluate. Its results gain a first axis, for the sum."""
        most = max(len(one.vectors) for one in sums)
        arrays = {f.name: [np.atleast_2d(getattr(one, f.name)) for one in sums] for f in fields(cls)}
        for name in ("vectors", "weights"):
            arrays[name] = [np.pad(rows, ((0, most - len(rows)), (0, 0))) for rows in arrays[name]]
        return cls(**{name: np.stack(parts) for name, parts in arrays.items()})

    @cached_property
    def _squared_lengths(self) -> Floats:
        return (self.vectors * self.vectors).sum(axis=-1)[..., None, :]

    def decide(self, inputs: Floats) -> Floats:
        """The sums, shaped (rows, outputs)."""
        if len(inputs) > ROWS_AT_ONCE:
            starts = range(0, len(inputs), ROWS_AT_ONCE)
            return np.concatenate(
                [self.decide(inputs[start : start + ROWS_AT_ONCE]) for start in starts], axis=-2
            )
        points = (np.minimum(np.maximum(inputs, self.low), self.high) - self.low) / self.width
        exponents = (2 * points) @ self.vectors.mT
        exponents -= self._squared_lengths
        exponents -= (points * points).sum(axis=-1, keepdims=True)
        return np.exp(exponents, out=exponents) @ self.weights + self.intercepts


@dataclass(frozen=True)
class Regression(KernelSum):
    """A straight trend, which carries on past the trained range, and a kernel sum for the rest."""

    slopes: Floats  # (inputs, outputs)

    def predict(self, inputs: Floats) -> Floats:
        return self.decide(inputs) + (inputs - self.low) @ self.slopes


def probabilities(logits: Floats) -> Floats:
    """Each class's probability, from the sums of a calibrated classifier."""
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)
