"""The `fabwatch` command."""
