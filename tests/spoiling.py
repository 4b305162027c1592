"""Putting a flaw into a run."""

from dataclasses import replace


def changed(run, sensor, where, value):
    values = run.channels[sensor].copy()
    values[where] = value
    return replace(run, channels={**run.channels, sensor: values})
