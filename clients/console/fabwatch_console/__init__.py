"""The maintenance dashboard, and the same views as files."""
