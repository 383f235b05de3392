"""`dr ui`."""

import argparse
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from typing import IO

from dr_assets.cli.terminal import say
from dr_assets.errors import UserError

LOOPBACK = "127.0.0.1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=3000, help="Dagster's port (default: 3000)")
    parser.add_argument("--mlflow-port", type=int, default=5000, help="MLflow's port (default: 5000)")


def run(args: argparse.Namespace) -> int:
    from dr_assets.defs.instance import open_instance
    from dr_assets.defs.runner import close_dead_runs
    from dr_assets.pipeline.project import Project
    from dr_assets.store.tracking_store import check_reachable, local_store, remote_uri

    project = Project(args.project)
    check_reachable()
    project.prepare()
    home = project.folder.dagster_home
    servers = {"Dagster": ("--port", args.port, ["dagster", "dev", "--module-name", "dr_assets.definitions"])}
    uri = remote_uri() or local_store(project.folder)
    if uri.startswith("http"):
        say(f"MLflow: {uri.rpartition('@')[2]}")
    else:
        command = ["mlflow", "server", "--backend-store-uri", uri, "--no-serve-artifacts", "--workers", "1"]
        servers["MLflow"] = ("--mlflow-port", args.mlflow_port, command)
    for flag, port, _ in servers.values():
        if not 0 < port < 65536 or _answers(port):
            raise UserError(f"port {port} is in use or out of range. Choose another with {flag}.")
    with open_instance(project.folder) as instance:
        close_dead_runs(instance, of_terminal=False)
    environment = os.environ | {
        "DR_PROJECT": str(project.folder.root),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    for stop in ("SIGTERM", "SIGINT", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, stop):
            signal.signal(getattr(signal, stop), signal.default_int_handler)
    started: dict[str, subprocess.Popen[bytes]] = {}
    with (home / "ui.log").open("wb") as log:
        try:
            for name, (_, port, command) in servers.items():
                started[name] = _start([*command, "--host", LOOPBACK, "--port", str(port)], environment, log)
            _watch(started, {name: port for name, (_, port, _) in servers.items()}, str(home / "ui.log"))
        except KeyboardInterrupt:
            pass
        finally:
            _stop(list(started.values()))
    return 0


def _start(command: list[str], environment: dict[str, str], log: IO[bytes]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-m", *command],
        env=environment,
        cwd=environment["DAGSTER_HOME"],
        stdout=log,
        stderr=log,
        start_new_session=sys.platform != "win32",
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def _watch(started: dict[str, subprocess.Popen[bytes]], waiting: dict[str, int], log: str) -> None:
    say("Starting. Press Ctrl+C to stop.")
    while True:
        for name, server in started.items():
            if server.poll() is not None:
                raise UserError(f"{name} stopped with status {server.returncode}. Its output is in {log}.")
            if name in waiting and _answers(waiting[name]):
                say(f"{name}: http://{LOOPBACK}:{waiting.pop(name)}")
        time.sleep(0.5)


def _stop(servers: list[subprocess.Popen[bytes]]) -> None:
    """Each server leads a process group of its own, so its children go with it."""
    for server in servers:
        _signal(server, force=False)
    for server in servers:
        with suppress(subprocess.TimeoutExpired):
            server.wait(15)
        _signal(server, force=True)


def _signal(server: subprocess.Popen[bytes], force: bool) -> None:
    with suppress(OSError):  # it has gone already
        if sys.platform != "win32":
            os.killpg(server.pid, signal.SIGKILL if force else signal.SIGTERM)
        elif force and server.poll() is None:
            subprocess.run(
                ["taskkill", "/F", "/T", "/PID", str(server.pid)], capture_output=True, check=False
            )
        elif not force:
            server.send_signal(signal.CTRL_BREAK_EVENT)
