"""The floor: a plain grpcio server that takes a Score request and answers nothing."""

import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc

from fabwatch.v1 import detection_service_pb2 as api
from fabwatch.v1 import detection_service_pb2_grpc as stubs


class _Empty(stubs.DetectionServiceServicer):
    def Score(self, request: api.ScoreRequest, context: grpc.ServicerContext) -> api.ScoreResponse:
        return api.ScoreResponse()


@contextmanager
def floor() -> Iterator[grpc.UnaryUnaryMultiCallable]:
    """Its Score call, with the server in another process."""
    command = [sys.executable, "-m", "benchmarks.speed.floor"]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process,
        grpc.insecure_channel(process.stdout.readline().strip()) as channel,
    ):
        yield stubs.DetectionServiceStub(channel).Score


if __name__ == "__main__":
    server = grpc.server(ThreadPoolExecutor(8))
    stubs.add_DetectionServiceServicer_to_server(_Empty(), server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    print(f"127.0.0.1:{port}", flush=True)
    sys.stdin.read()
    server.stop(None)
