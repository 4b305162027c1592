"""Versioned models and job records, as plain files."""
