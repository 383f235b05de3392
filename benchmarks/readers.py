"""CPU time of the readers beside a bare CSV parse, and their memory as a file grows.

The long files are simulated, with their rows in time order, so that every meter is spread over the file.
"""

import argparse
import resource
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers import read_readings
from harness.fuzzing import outcomes
from harness.real_data import REAL_DATA


def read(paths, source):
    began = time.process_time()
    count = sum(len(batch) for path in paths for batch in read_readings(path, source, "Europe/London", []))
    return count, time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def parse(paths):
    began = time.process_time()
    for path in paths:
        for _ in pyarrow.csv.open_csv(path, pyarrow.csv.ReadOptions(use_threads=False)):
            pass
    return time.process_time() - began


def report(name, paths, source):
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        count, seconds, peak_mb = fresh.submit(read, paths, source).result()
    ratio = seconds / parse(paths)
    print(f"{name}: {count:,} readings, {seconds:.1f} CPU s, {ratio:.1f} x a bare parse, {peak_mb:.0f} MB")
    return peak_mb


def write_long(path, readings, meters=1000):
    random, ids = np.random.default_rng(0), pa.array([f"meter-{number:05}" for number in range(meters)])
    times = pd.date_range("2020-01-01", periods=readings // meters, freq="30min").strftime("%Y-%m-%dT%H:%MZ")
    schema = pa.schema({"meter_id": pa.string(), "time": pa.string(), "kwh": pa.float64()})
    with pyarrow.csv.CSVWriter(path, schema) as writer:
        for part in np.array_split(times.to_numpy(), len(times) // 200 + 1):
            kwh = random.gamma(2, 0.1, len(part) * meters).round(3)
            writer.write(
                pa.table([pa.concat_arrays([ids] * len(part)), part.repeat(meters), kwh], schema=schema)
            )


def fuzz(minutes, side_inputs):
    tally, slowest, began = Counter(), 0, time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        last = began
        for outcome in outcomes(Path(folder), side_inputs=side_inputs):
            tally[outcome] += 1
            slowest, last = max(slowest, time.process_time() - last), time.process_time()
            if last - began > 60 * minutes:
                break
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{dict(tally)} in {last - began:.0f} CPU s; the slowest took {slowest:.1f} s; {peak_mb:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, default=3, help="readings in the smaller long file")
    parser.add_argument(
        "--fuzz", type=float, metavar="MINUTES", help="read damaged files for so long instead"
    )
    parser.add_argument("--side-inputs", action="store_true", help="damage side inputs, not readings")
    args = parser.parse_args()
    if args.fuzz:
        fuzz(args.fuzz, args.side_inputs)
    else:
        measure(args.millions)


def measure(millions):
    london = REAL_DATA / "london" / "readings"
    if paths := sorted(london.glob("*.csv.gz")):
        report("London", paths, ReadingsSource(path="", unit="kWh", timezone="UTC", stamp="end"))
    else:
        print("London is left out: set DR_REAL_DATA to the folder of the public data sets.")
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        for scale in (1, 10):
            path = Path(folder) / "long.csv"
            write_long(path, scale * millions * 10**6)
            peaks.append(report(f"Long, {path.stat().st_size >> 20} MB", [path], ReadingsSource(path="")))
    print(f"Ten times the file takes {peaks[1] / peaks[0]:.2f} times the memory.")


if __name__ == "__main__":
    main()
