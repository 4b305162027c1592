"""Waiting for SIGTERM or Ctrl-C."""

import signal
import time

LOOK_SECONDS = 0.1


class StopSignal:
    """Catches the first such signal from now on; a second one ends the process at once."""

    def __init__(self) -> None:
        self._received = False
        for number in signal.SIGTERM, signal.SIGINT:
            signal.signal(number, self._receive)

    def wait(self) -> None:
        # A signal can land on any thread, and Python handles it only once the main thread runs again.
        while not self._received:
            time.sleep(LOOK_SECONDS)

    def _receive(self, number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        self._received = True
