"""Simulated equipment, for the demo, the tests and the benchmarks."""
