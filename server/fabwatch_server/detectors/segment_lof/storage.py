"""Nested dataclasses of arrays as one flat mapping of dotted names, and back."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fabwatch_server.signals.alignment import Alignment


def flatten(part: Any, name: str) -> dict[str, NDArray[Any]]:
    if isinstance(part, Alignment):
        members = part.arrays()
    elif is_dataclass(part):
        members = {field.name: getattr(part, field.name) for field in fields(part)}
    else:
        return {name: np.asarray(part)}
    return {
        key: array for at, member in members.items() for key, array in flatten(member, f"{name}.{at}").items()
    }


def restore(kind: Any, name: str, arrays: Mapping[str, NDArray[Any]]) -> Any:
    if name in arrays:
        return arrays[name] if arrays[name].ndim else arrays[name].item()
    if kind is Alignment:
        return Alignment.from_arrays({key.removeprefix(f"{name}."): array for key, array in arrays.items()})
    return kind(*(restore(field.type, f"{name}.{field.name}", arrays) for field in fields(kind)))
