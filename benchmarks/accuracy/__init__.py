"""Accuracy on public and simulated data, one module to a detector."""
