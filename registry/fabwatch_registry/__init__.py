"""Versioned models and job records, as plain files."""

from fabwatch_registry.audit import Problem
from fabwatch_registry.errors import (
    Damaged,
    DiskFull,
    InvalidName,
    NewerFormat,
    NotFound,
    Refused,
    RegistryError,
    StaleEtag,
    Unavailable,
)
from fabwatch_registry.history import Aliases, Event
from fabwatch_registry.manifest import Version
from fabwatch_registry.marks import Mark
from fabwatch_registry.names import CANDIDATE, PRODUCTION, ModelName, Reference
from fabwatch_registry.registry import Registry

__all__ = [
    "CANDIDATE",
    "PRODUCTION",
    "Aliases",
    "Damaged",
    "DiskFull",
    "Event",
    "InvalidName",
    "Mark",
    "ModelName",
    "NewerFormat",
    "NotFound",
    "Problem",
    "Reference",
    "Refused",
    "Registry",
    "RegistryError",
    "StaleEtag",
    "Unavailable",
    "Version",
]
