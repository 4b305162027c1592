"""Times MLServer over gRPC on loopback with each number of workers, and prints the best of each figure."""

import itertools
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import grpc
import numpy as np
from mlserver.grpc import dataplane_pb2 as api
from mlserver.grpc.dataplane_pb2_grpc import GRPCInferenceServiceStub

from benchmarks.speed.timing import medians, rate

START_SECONDS = 180


def request(runs: list[np.ndarray]) -> api.ModelInferRequest:
    message = api.ModelInferRequest(model_name="peer", raw_input_contents=[run.tobytes() for run in runs])
    for number, run in enumerate(runs):
        message.inputs.add(name=str(number), datatype="FP64", shape=run.shape)
    return message


def configure(folder: Path, workers: int) -> str:
    with ExitStack() as stack:
        ports = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(3)
        ]
    settings = dict(zip(("grpc_port", "http_port", "metrics_port"), ports, strict=True))
    settings |= {"host": "127.0.0.1", "parallel_workers": workers, "debug": False}
    (folder / "settings.json").write_text(json.dumps(settings))
    model = {"name": "peer", "implementation": "benchmarks.speed.peer.pipeline.Runtime"}
    model["parameters"] = {"uri": str(folder / "training.npz")}
    (folder / "model-settings.json").write_text(json.dumps(model))
    return f"127.0.0.1:{ports[0]}"


def wait_until_ready(stub: GRPCInferenceServiceStub, server: subprocess.Popen, log: Path) -> None:
    deadline = time.monotonic() + START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(grpc.RpcError):
            if stub.ModelReady(api.ModelReadyRequest(name="peer")).ready:
                return
        time.sleep(0.5)
    sys.exit(f"MLServer did not start:\n{log.read_text()[-3000:]}")


def measure(folder: Path, workers: int, batch: list[np.ndarray]) -> dict[str, float]:
    address, log = configure(folder, workers), folder / "log"
    command = [Path(sys.executable).with_name("mlserver"), "start", folder]
    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as server,
        grpc.insecure_channel(address) as channel,
    ):
        try:
            stub, runs = GRPCInferenceServiceStub(channel), itertools.cycle(batch)
            wait_until_ready(stub, server, log)

            def single() -> None:
                stub.ModelInfer(request([next(runs)]))

            return {
                "median": medians(single, rounds=10, each=20)[0],
                "calls": rate(single),
                "runs": len(batch) / medians(lambda: stub.ModelInfer(request(batch)), rounds=4, each=3)[0],
            }
        finally:
            server.terminate()


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    batch = list(np.load(folder / "batch.npz").values())
    tries = [measure(folder, workers, batch) for workers in sorted({0, 1, os.cpu_count()})]
    bests = {"median": min, "calls": max, "runs": max}
    print(json.dumps({name: best(each[name] for each in tries) for name, best in bests.items()}))
