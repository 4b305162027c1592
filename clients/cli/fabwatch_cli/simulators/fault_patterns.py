"""The three fault patterns that Sensors 2021, 21, 3880 finds in the traces of a fab."""

import numpy as np
from numpy.typing import NDArray

PATTERNS = ("level", "variance", "shape")


def pattern(kind: str, length: int, random: np.random.Generator) -> NDArray[np.float64]:
    """What a fault adds to `length` samples, with a root mean square of about 1."""
    match kind:
        case "level":
            return np.ones(length)
        case "variance":
            return random.normal(size=length)
        case "shape":
            return np.sqrt(2) * np.sin(2 * np.pi * (np.arange(length) + 0.5) / length)
    raise ValueError(f"there is no fault pattern {kind!r}; choose from {', '.join(PATTERNS)}")
