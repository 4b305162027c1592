"""Runs a stored ONNX network. Needs no torch."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ERRORS_ONLY = 3  # onnxruntime's log severity


@dataclass(frozen=True)
class Network:
    """An ONNX network whose inputs and outputs all have the batch as their first axis.

    onnxruntime is imported, and the session opened, by the first call. Many threads may call at once.
    """

    onnx: bytes = field(repr=False)

    def __call__(self, *inputs: NDArray[Any]) -> list[NDArray[np.float32]]:
        """The outputs for float32 inputs, given in the order that the network declares them."""
        return self._session.run(None, dict(zip(self._input_names, inputs, strict=True)))

    @functools.cached_property
    def _session(self) -> Any:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        # Left alone, each session starts a thread for every core of the host, whatever the container may use.
        options.intra_op_num_threads = 1
        options.inter_op_num_threads = 1
        # An arena would hold on to the memory of the largest batch, for every model in the cache.
        options.enable_cpu_mem_arena = False
        options.log_severity_level = _ERRORS_ONLY
        return onnxruntime.InferenceSession(self.onnx, options, providers=["CPUExecutionProvider"])

    @functools.cached_property
    def _input_names(self) -> list[str]:
        return [declared.name for declared in self._session.get_inputs()]
