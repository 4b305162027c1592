"""Conditions on sensor values, such as `speed < 50 or valve == 0`. Parsed, never run as code."""

import math
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fabwatch_server.signals.errors import BadInput
from fabwatch_server.signals.run import Bools, Floats

_COMPARISONS: dict[str, Callable[[Floats, float], Bools]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}
# The name is matched lazily and the joint only after a number, so names may hold spaces, "and" or "or".
_TERM = re.compile(r"(.+?)(<=|>=|==|!=|<|>)\s*([-+.\deE]+)(?:\s+(and|or)\s+(?=\S)|\s*$)")


@dataclass(frozen=True)
class Condition:
    """Alternatives joined by `or`, each of comparisons joined by `and`."""

    alternatives: tuple[tuple[tuple[int, str, float], ...], ...]

    @classmethod
    def parse(cls, text: str, channels: Sequence[str], field: str) -> "Condition":
        """Read `text` against the channel names; errors blame `field`. Empty text never holds."""
        alternatives, terms, position = [], [], 0
        while position < len(text):
            match = _TERM.match(text, position)
            if not match or not math.isfinite(number := _number(match[3])):
                raise BadInput(field, f"cannot read {text!r}; write it as in 'speed < 50 or valve == 0'")
            name = match[1].strip()
            name = name if name in channels else name.strip("'\"")
            if name not in channels:
                raise BadInput(field, f"there is no channel {name!r}; choose from {', '.join(channels)}")
            terms.append((channels.index(name), match[2], number))
            if match[4] != "and":
                alternatives.append(tuple(terms))
                terms = []
            position = match.end()
        return cls(tuple(alternatives))

    def holds(self, values: Floats) -> Bools:
        """Whether the condition holds at each sample. A missing value meets no comparison."""
        result = np.zeros(values.shape[1], dtype=bool)
        for terms in self.alternatives:
            met = [
                _COMPARISONS[sign](values[row], number) & ~np.isnan(values[row])
                for row, sign, number in terms
            ]
            result |= np.all(met, axis=0)
        return result


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
