"""The training process: `python -m fabwatch_server.service.training.worker FOLDER`.

It reports progress and errors as JSON lines on standard output, and leaves the version on its workbench.
"""

import json
import os
import sys
import threading
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any, TextIO

from fabwatch_server.detectors.contract import TrainingFailed
from fabwatch_server.service.errors import reason_for
from fabwatch_server.service.packing import unpack
from fabwatch_server.service.training import fitting, spool
from fabwatch_server.service.training.workbench import Workbench
from fabwatch_server.signals.errors import BadInput

LIBRARIES = {name: name for name in ("numpy", "scipy", "statsmodels", "ruptures", "torch", "onnxruntime")}
LIBRARIES |= {"sklearn": "scikit-learn", "fabwatch_server": "fabwatch"}


def main(bench: Workbench, out: TextIO) -> None:
    def tell(**news: Any) -> None:
        print(json.dumps(news), file=out, flush=True)

    recipe = bench.recipe()
    base = unpack(files).trained if (files := bench.files("base")) else None
    try:
        files, report = fitting.train(
            recipe,
            lambda: spool.read(bench.runs),
            lambda share, stage: tell(progress=float(share), stage=stage),
            base,
        )
    except (BadInput, TrainingFailed) as error:
        tell(error={"reason": reason_for(error), "field": getattr(error, "field", ""), "message": str(error)})
        return
    bench.put_files("version", files)
    details = {
        "detector": recipe.detector,
        "kind": recipe.kind,
        "channels": unpack(files).trained.channels,
        "settings": recipe.settings.model_dump(mode="json"),
        "report": asdict(report),
        "libraries": {
            name: metadata.version(name) for module, name in LIBRARIES.items() if module in sys.modules
        },
    }
    bench.put_facts("details", details)


def _die_with_server(bench: Workbench) -> None:
    """The server holds our standard input open, so its end means that the server has gone."""
    os.read(0, 1)
    bench.clear()
    os._exit(1)


if __name__ == "__main__":
    workbench = Workbench(Path(sys.argv[1]))
    threading.Thread(target=_die_with_server, args=(workbench,), daemon=True).start()
    channel = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a library prints goes to the log
    main(workbench, channel)
