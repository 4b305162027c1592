"""A trained model as the files of a version, and back: JSON, safetensors and ONNX, never pickle."""

import json
from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import safetensors.numpy

from fabwatch_server.detectors import table
from fabwatch_server.detectors.contract import Stored
from fabwatch_server.detectors.settings import StreamSettings
from fabwatch_server.service.cycle_monitor import CycleMonitor
from fabwatch_server.service.monitor import Monitor, Trained
from fabwatch_server.service.stream_monitor import StreamMonitor
from fabwatch_server.signals.cycles import CycleHabits
from fabwatch_server.signals.run import RunKind
from fabwatch_server.signals.streams import StreamHabits

FACTS, ARRAYS, NETWORK = "model.json", "arrays.safetensors", ".onnx"


def pack(trained: Trained) -> dict[str, bytes]:
    stored = trained.model.store()
    facts = {
        "detector": trained.detector,
        "kind": trained.kind,
        "channels": trained.channels,
        "counters": trained.counters,
        "settings": trained.settings.model_dump(mode="json"),
        "habits": asdict(trained.habits),
        "model": stored.facts,
    }
    arrays = {name: np.asarray(array, order="C") for name, array in stored.arrays.items()}
    return {
        FACTS: json.dumps(facts, ensure_ascii=False, indent=1).encode(),
        ARRAYS: safetensors.numpy.save(arrays),
        **{name + NETWORK: network for name, network in stored.networks.items()},
    }


def unpack(files: Mapping[str, bytes]) -> Monitor:
    facts = json.loads(files[FACTS])
    detector = table.find(facts["detector"])
    networks = {name.removesuffix(NETWORK): data for name, data in files.items() if name.endswith(NETWORK)}
    model = detector.load(Stored(facts["model"], safetensors.numpy.load(files[ARRAYS]), networks))
    fields = {
        name: tuple(value) if isinstance(value, list) else value for name, value in facts["habits"].items()
    }
    habits = CycleHabits(**fields) if facts["kind"] == RunKind.CYCLE else StreamHabits(**fields)  # type: ignore[arg-type]
    settings = detector.settings.model_validate(facts["settings"])
    trained = Trained(
        facts["detector"], tuple(facts["channels"]), settings, habits, model, tuple(facts["counters"])
    )
    if isinstance(habits, CycleHabits):
        return CycleMonitor(trained, habits)
    assert isinstance(settings, StreamSettings) and model.windowing, "a stream detector must cut windows"
    return StreamMonitor(trained, habits, settings, model.windowing)
