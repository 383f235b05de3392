"""Readers of a partition while it is swapped. Every reading is 1 kWh in one version and 2 in the other."""

import contextlib
import io
import itertools
import pickle
import shutil
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import duckdb
import numpy as np
import pandas as pd
import pytest

from dr_assets import Programme, query
from dr_assets.cli.main import main
from dr_assets.pipeline.project import Project
from dr_assets.store import atomic, swaps
from dr_assets.store.catalogue import steady_connection
from dr_assets.store.parquet import write_part
from dr_assets.tables import TABLES
from dr_assets_tests.support import write_small_project
from harness.runs import Run

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no shared locks")
START = pd.Timestamp("2024-03-01", tz="UTC")
END = pd.Timestamp("2024-03-05", tz="UTC")
READINGS = 4 * 4 * 24
TOTAL = "SELECT sum(kwh) FROM loads"


class Swapper:
    """Stores the project's one partition of loads as a run would, in as many files as kWh a reading."""

    def __init__(self, folder):
        self.folder = folder
        self.warehouse = Project(folder).warehouse
        (self.slot,) = self.warehouse.slots("loads")
        self.rows = self.warehouse.read("loads").astype({"meter_id": "category"})

    def store(self, kwh):
        rows = self.rows.assign(kwh=float(kwh))
        with self.warehouse.draft(self.slot.path.name) as draft:
            parts = [
                write_part(TABLES["loads"], rows.iloc[share], draft / "loads" / f"{uuid.uuid4()}.parquet")
                for share in np.array_split(np.arange(len(rows)), kwh)
            ]
            self.warehouse.commit(draft, self.slot.path.name, self.slot.partition, {"loads": parts})

    def totals_during(self, versions, read):
        """What `read` gives again and again, while another thread stores these versions."""
        found = []
        with ThreadPoolExecutor(1) as thread:
            storing = thread.submit(lambda: [self.store(kwh) for kwh in versions])
            while not storing.done():
                found.append(read())
                time.sleep(0.003)
        storing.result()
        return {total / READINGS for total in found}


@pytest.fixture(scope="module")
def cleaned(tmp_path_factory):
    folder = write_small_project(tmp_path_factory.mktemp("swaps"), ("a",), 4, "2024-03-01", "2024-03-05")
    with (folder / "dr.toml").open("a") as settings:
        settings.write("shard_meters = 2\n")
    Run(folder, "meters")
    return folder


@pytest.fixture
def swapper(cleaned, tmp_path):
    swapper = Swapper(shutil.copytree(cleaned, tmp_path / "copy"))
    swapper.store(1)
    return swapper


def shards_of(programme):
    return programme.shards(programme.read("meters"), START, END)


def by_command(folder):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["sql", "-C", str(folder), "--format", "csv", TOTAL]) == 0
    return float(printed.getvalue().split()[-1])


@pytest.mark.parametrize("system", ["linux", "other"])
def test_every_reader_gets_one_whole_version_however_often_it_is_swapped(swapper, system, monkeypatch):
    if system == "other":
        monkeypatch.setattr(atomic, "_exchange", lambda *_: False)
        monkeypatch.setattr(swaps, "_opened", no_handles)
    programme = Programme.open(swapper.folder)
    readers = [
        lambda: by_command(swapper.folder),
        lambda: query(swapper.folder, TOTAL).iloc[0, 0],
        lambda: programme.read("loads")["kwh"].sum(),
        lambda: sum(np.nansum(shard.panel().kw) for shard in shards_of(programme)),
    ]
    for read in readers:
        assert swapper.totals_during([2, 1] * 5, read) <= {1, 2}


def no_handles(*_):
    raise FileNotFoundError("/proc")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the swap waits")
def test_a_reader_that_has_begun_keeps_its_version_and_holds_up_no_swap(swapper, monkeypatch):
    monkeypatch.setattr(swaps.time, "sleep", lambda _: pytest.fail("the swap waited"))
    programme = Programme.open(swapper.folder)
    shards = shards_of(programme)
    with steady_connection(Project(swapper.folder).folder, TOTAL) as connection:
        swapper.store(2)
        assert connection.execute(TOTAL).fetchone() == (READINGS,)
    sent_to_workers = pickle.loads(pickle.dumps(shards))
    assert [shard.read("loads")["kwh"].sum() for shard in sent_to_workers] == [READINGS / 2] * 2
    assert programme.read("loads")["kwh"].sum() == 2 * READINGS


def test_a_swap_waits_for_a_reader_with_the_lock_but_not_for_ever(swapper, monkeypatch):
    waited = threading.Event()
    monkeypatch.setattr(swaps.time, "sleep", lambda _: waited.set())
    with ThreadPoolExecutor(1) as thread, swaps.no_swaps(swapper.warehouse.root):
        thread.submit(swapper.store, 2)
        assert waited.wait(60)
        assert swapper.warehouse.read("loads")["kwh"].sum() == READINGS
    monkeypatch.setattr(swaps, "_PATIENCE_SECONDS", 0.01)
    with swaps.no_swaps(swapper.warehouse.root):
        swapper.store(3)
    assert swapper.warehouse.read("loads")["kwh"].sum() == 3 * READINGS


def test_an_analysts_client_does_not_notice_a_partition_that_came_out_the_same(swapper):
    query(swapper.folder, "SELECT 1")
    with duckdb.connect(swapper.folder / "data" / "warehouse.duckdb", read_only=True) as client:
        assert swapper.totals_during([1] * 20, lambda: client.execute(TOTAL).fetchone()[0]) == {1}


def test_no_file_name_passes_to_another_version_even_if_that_file_is_unchanged(swapper):
    """Otherwise a client without the lock could read on into the other version, and say nothing."""
    names = []
    for last_kwh in (1, 2):
        swapper.rows.loc[READINGS - 1, "export_kwh"] = last_kwh
        swapper.store(2)
        names.append({file.name for file in swapper.slot.path.glob("*.parquet")})
    assert len(set(itertools.chain(*names))) == 4


def test_a_damaged_file_is_named_in_the_error(swapper):
    (file,) = swapper.slot.path.glob("*.parquet")
    file.write_bytes(b"not a Parquet file at all")
    with pytest.raises(duckdb.Error, match=file.name):
        query(swapper.folder, TOTAL)
