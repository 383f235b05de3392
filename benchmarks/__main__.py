"""Runs the named benchmarks, or all of them, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

_HELPERS = {"common", "london_days"}
names = sys.argv[1:] or sorted({path.stem for path in Path(__file__).parent.glob("[a-z]*.py")} - _HELPERS)
failed = []
for name in names:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
sys.exit(f"\nDid not finish: {', '.join(failed)}" if failed else 0)
