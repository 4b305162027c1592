"""Print the accuracy tables: all of them, or those of the modules named."""

import importlib
import sys

from benchmarks.harness import DATA

MODULES = ("segment_lof", "shape_kernels", "online_gaussian", "control_chart", "seasonal_lstm")

if not DATA.is_dir():
    sys.exit(f"The public data is not in {DATA}; set FABWATCH_DATA to its folder (see docs/accuracy.md).")
for name in sys.argv[1:] or MODULES:
    for results in importlib.import_module(f"benchmarks.accuracy.{name}").tables():
        results.show()
