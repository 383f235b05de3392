"""Kills `dr run` on a small simulated utility at random moments, and compares the tables with a calm
run's."""

import argparse
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import measure
from harness.runs import DR, table_digests


def killed_then_finished(folder, moments):
    """Kill one run after each number of seconds, then let one finish. Gives the kills that struck."""
    kills = 0
    for seconds in [*moments, None]:
        run = subprocess.Popen([*DR, "run", "-C", folder], stdout=subprocess.DEVNULL)
        try:
            if run.wait(seconds):
                raise RuntimeError(f"the run after {kills} kills failed")
        except subprocess.TimeoutExpired:
            run.kill()
            run.wait()
            kills += 1
        else:
            break
    return kills


def main():
    from dr_assets.demo.files import write_demo

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    wanted, draw = parser.parse_args().kills, random.Random(0)
    with tempfile.TemporaryDirectory() as scratch:
        inputs = Path(scratch, "inputs")
        write_demo(inputs, homes_per_group=30, last_day=np.datetime64("2024-07-31"), sites=6)
        calm = shutil.copytree(inputs, Path(scratch, "calm"))
        seconds, expected = measure(*DR, "run", "-C", calm).seconds, table_digests(calm)
        while wanted > 0:
            # Each rerun is itself killed further on, so the kills spread over the whole pipeline.
            folder = shutil.copytree(inputs, Path(scratch, f"killed-{wanted}"))
            kills = killed_then_finished(folder, [draw.uniform(0.01, 0.22) * seconds for _ in range(wanted)])
            differing = [name for name, digest in table_digests(folder).items() if digest != expected[name]]
            print(f"{kills} kills: {len(expected) - len(differing)} of {len(expected)} tables are the same")
            if differing:
                sys.exit(f"These differ: {differing}")
            wanted -= kills


if __name__ == "__main__":
    main()
