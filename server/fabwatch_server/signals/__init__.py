"""Checks, windows, features and limits that the detectors share."""
