"""Measure the speed, memory and accuracy targets. The exit status is 1 if one is missed.

python benchmarks/run.py [GROUP ...]
"""

import importlib
import os
import sys
from pathlib import Path

GROUPS = sorted(
    path.stem
    for path in Path(__file__).parent.glob("*.py")
    if "def figures(" in path.read_text() and path.stem != "run"
)

if __name__ == "__main__":
    # One thread for everyone, set before NumPy loads, so that the ratios do not depend on the number of cores.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"unknown group {min(unknown)!r}; the groups are {', '.join(GROUPS)}")
    missed = 0
    for group in sys.argv[1:] or GROUPS:
        print(f"\n{group}")
        for figure in importlib.import_module(group).figures():
            print(f"  {figure}".rstrip(), flush=True)
            missed += not figure.is_met
    sys.exit(missed > 0)
