"""The maintenance dashboard, and the same views as files."""

from fabwatch_console.console import Console

__all__ = ["Console"]
