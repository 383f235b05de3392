"""A whole run of many simulated homes, read hourly for 90 days, on a Dask cluster on this machine."""

import argparse
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.common import compile_package, workspace
from dr_assets import query
from harness.runs import DR

DAYS, HOMES_PER_FILE, EVENTS, SHED = 90, 5000, 8, 0.15
CONTROL_EVERY = 10


def write_project(folder, homes):
    """Heated homes, a tenth of them controls. The others shed a share of their load on eight evenings."""
    random, dates = np.random.default_rng(0), pd.date_range("2023-12-01", periods=DAYS)
    hours = pd.date_range(dates[0], periods=24 * (DAYS + 3), freq="h")
    spells = np.convolve(random.normal(size=DAYS + 6), np.ones(4), "valid").repeat(24)
    celsius = 5 + 1.5 * spells - 3 * np.cos(2 * np.pi * (hours.hour.to_numpy() - 3) / 24)
    pd.DataFrame({"time": hours, "temperature_c": celsius.round(1)}).to_csv(
        folder / "weather.csv", index=False
    )
    event_days = np.linspace(30, DAYS - 3, EVENTS).astype(int)
    start = dates[event_days] + pd.Timedelta(hours=17)
    events = {"event_id": start.strftime("e%m%d"), "start": start, "end": start + pd.Timedelta(hours=3)}
    pd.DataFrame(events).assign(tariff_group="called").to_csv(folder / "events.csv", index=False)
    ids, control = np.array([f"H{n:07d}" for n in range(homes)]), np.arange(homes) % CONTROL_EVERY == 0
    customers = {"meter_id": ids, "tariff_group": np.where(control, "control", "called")}
    pd.DataFrame(customers).to_csv(folder / "customers.csv", index=False)
    habit = np.interp(np.arange(24), [0, 5, 8, 14, 19, 24], [0.3, 0.3, 0.6, 0.4, 1.1, 0.3])
    cold = np.maximum(15 - celsius[: 24 * DAYS], 0).reshape(DAYS, 24)
    for first in range(0, homes, HOMES_PER_FILE):
        batch = slice(first, first + HOMES_PER_FILE)
        size, heating = random.lognormal([[0], [-3.5]], 0.5, (2, len(ids[batch])))[..., None, None]
        kwh = (size * habit + heating * cold) * random.gamma(8, 1 / 8, (len(size), DAYS, 24))
        kwh[np.ix_(~control[batch], event_days, range(17, 20))] *= 1 - SHED
        index = pd.MultiIndex.from_product(
            [ids[batch], dates.strftime("%Y-%m-%d")], names=["meter_id", "date"]
        )
        days = pd.DataFrame(kwh.reshape(-1, 24).round(3), index, [f"{hour:02d}:00" for hour in range(24)])
        days.reset_index().to_parquet(folder / f"readings-{first:07d}.parquet")
    sides = "".join(f'{name} = "{name}.csv"\n' for name in ("weather", "events", "customers"))
    (folder / "dr.toml").write_text(
        f'timezone = "UTC"\nsimulated = true\ncontrol_group = "control"\n{sides}'
        '[[readings]]\npath = "readings-*.parquet"\nunit = "kWh"\n',
        "utf-8",
    )


def gigabytes(process):
    try:
        return process.memory_info().rss / 1e9
    except psutil.Error:
        return 0.0


def peaks_by_step(log, samples):
    """By the line that `dr run` prints as a step ends. Each sample is the log's size and the memory in GB."""
    ends = list(re.finditer(rb"^\w+: \w+.*, [\d.]+ s$", log.read_bytes(), re.MULTILINE))
    peaks = {}
    for size, used in samples:
        step = next((end[0].decode() for end in ends if end.start() >= size), "the summary")
        peaks[step] = max(peaks.get(step, 0), used)
    return peaks


def run_on_dask(folder, workers):
    from distributed import LocalCluster

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, **loopback) as cluster,
        cluster.get_client() as client,
    ):
        with (folder / "dr.toml").open("a", encoding="utf-8") as settings:
            settings.write(f'[compute]\nscheduler = "{cluster.scheduler_address}"\n')
        processes = [psutil.Process(pid) for pid in client.run(lambda: psutil.Process().pid).values()]
        began = time.monotonic()
        log = folder / "steps.log"
        own = []
        worker_gigabytes = 0.0
        with (
            (folder / "errors.log").open("w", encoding="utf-8") as errors,
            log.open("w", encoding="utf-8") as steps,
        ):
            command = [*DR, "run", "-C", str(folder)]
            run = psutil.Popen(command, stdout=steps, stderr=errors, stdin=subprocess.DEVNULL)
            while run.poll() is None:
                own.append((log.stat().st_size, gigabytes(run)))
                worker_gigabytes = max(worker_gigabytes, *map(gigabytes, processes))
                time.sleep(0.1)
    said = (folder / "errors.log").read_text("utf-8")
    if run.returncode:
        sys.exit(said)
    seconds = time.monotonic() - began
    peaks = peaks_by_step(log, own)
    print("\n".join(f"{peak:.2f} GB  {step}" for step, peak in peaks.items()))
    print(f"{seconds:.0f} s; coordinator {max(peaks.values()):.2f} GB, worker {worker_gigabytes:.1f} GB")
    print(f"Warnings of a large graph: {said.count('large graph')}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=100_000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave the project there")
    args = parser.parse_args()
    compile_package()
    with workspace(args.keep) as scratch:
        (folder := Path(scratch)).mkdir(parents=True, exist_ok=True)
        write_project(folder, args.homes)
        run_on_dask(folder, args.workers)
        stored = sum(path.stat().st_size for path in (folder / "data").rglob("*") if path.is_file())
        sql = "SELECT sum(reduction_kwh) / sum(baseline_kwh) FROM event_settlements WHERE is_champion"
        print(
            f"{stored / 1e9:.1f} GB stored. A cut of {SHED:.0%} settles as {query(folder, sql).iat[0, 0]:.1%}"
        )


if __name__ == "__main__":
    main()
