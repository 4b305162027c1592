"""The fabwatch service."""
