"""`dr ui`: Dagster's code server, web server and daemon, and MLflow's server."""

import argparse
import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

from dr_assets.cli.terminal import say
from dr_assets.errors import UserError

if TYPE_CHECKING:
    from dr_assets.pipeline.project import Project

LOOPBACK = "127.0.0.1"
# `dagster-daemon` has no public module to run, and may not be on the PATH.
_DAEMON = "import importlib.metadata as m; m.entry_points(group='console_scripts')['dagster-daemon'].load()()"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=3000, help="Dagster's port (default: 3000)")
    parser.add_argument("--mlflow-port", type=int, default=5000, help="MLflow's port (default: 5000)")
    parser.add_argument(
        "--definitions",
        type=Path,
        metavar="FILE",
        help="also serve your own Dagster assets",
    )


def run(args: argparse.Namespace) -> int:
    from dr_assets.defs.instance import open_instance
    from dr_assets.defs.internals import LOCATION
    from dr_assets.defs.runner import close_dead_runs
    from dr_assets.pipeline.project import Project
    from dr_assets.store.tracking_store import check_reachable, local_store, remote_uri

    project = Project(args.project)
    check_reachable()
    project.prepare()
    locations = {LOCATION: ["--module-name", LOCATION]}
    if args.definitions:
        if not args.definitions.is_file():
            raise UserError(f"{args.definitions} is not a file. Give --definitions a Python file.")
        file = args.definitions.resolve()
        locations[file.name] = ["--python-file", str(file), "--working-directory", str(file.parent)]
    uri = remote_uri() or local_store(project.folder)
    mlflow_port = None if uri.startswith("http") else args.mlflow_port
    for flag, port in (("--port", args.port), ("--mlflow-port", mlflow_port)):
        if port is not None and (not 0 < port < 65536 or _answers(port)):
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
    say("Starting. Press Ctrl+C to stop.")
    with (project.folder.dagster_home / "ui.log").open("wb") as log:
        servers = _Servers(environment, log)
        try:
            if mlflow_port:
                store = ["--backend-store-uri", uri, "--no-serve-artifacts", "--workers", "1"]
                servers.start("MLflow", ["-m", "mlflow", "server", *store], mlflow_port)
            links = _mlflow_links(project, mlflow_port)
            _start_dagster(servers, locations, args.port)
            say(f"Dagster: http://{LOOPBACK}:{args.port}")
            servers.wait_for([mlflow_port] if mlflow_port else [])
            say("\n".join(links))
            while True:
                servers.pause()
        except KeyboardInterrupt:
            pass
        finally:
            _stop(list(servers.started.values()))
    return 0


def _mlflow_links(project: "Project", port: int | None) -> list[str]:
    from dr_assets.store.mlflow_links import training_links

    links = training_links(project.tracker, f"http://{LOOPBACK}:{port}" if port else None)
    return [f"MLflow, {label}: {link}" for label, link in links.items()]


class _Servers:
    def __init__(self, environment: dict[str, str], log: IO[bytes]) -> None:
        self.started: dict[str, subprocess.Popen[bytes]] = {}
        self.home = Path(environment["DAGSTER_HOME"])
        self._environment = environment
        self._log = log

    def start(self, name: str, command: list[str], port: int | None = None) -> None:
        address = ["--host", LOOPBACK, "--port", str(port)] if port else []
        self.started[name] = subprocess.Popen(
            [sys.executable, *command, *address],
            env=self._environment,
            cwd=self.home,
            stdout=self._log,
            stderr=self._log,
            start_new_session=sys.platform != "win32",
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def wait_for(self, ports: Sequence[int]) -> None:
        while not all(map(_answers, ports)):
            self.pause()

    def pause(self) -> None:
        """Half a second, after which every server must still be running."""
        time.sleep(0.5)
        for name, server in self.started.items():
            if server.poll() is not None:
                raise UserError(
                    f"{name} stopped with status {server.returncode}. Its output is in {self._log.name}."
                )


def _start_dagster(servers: _Servers, locations: dict[str, list[str]], port: int) -> None:
    """As Dagster is deployed: the web server and the daemon share one code server for each location."""
    ports = {name: _free_port() for name in locations}
    for name, target in locations.items():
        command = ["-m", "dagster", "code-server", "start", "--location-name", name, *target]
        servers.start(f"Dagster's code server for {name}", command, ports[name])
    served = [{"host": LOOPBACK, "port": ports[name], "location_name": name} for name in locations]
    workspace = servers.home / "workspace.yaml"
    workspace.write_text(json.dumps({"load_from": [{"grpc_server": each} for each in served]}), "utf-8")
    servers.wait_for(list(ports.values()))
    servers.start("Dagster's daemon", ["-c", _DAEMON, "run", "--workspace", workspace.name])
    servers.start("Dagster", ["-m", "dagster_webserver", "--workspace", workspace.name], port)
    servers.wait_for([port])


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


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
