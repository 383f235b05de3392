"""Lines of a run's output, and between them a sign of life from the step that is running."""

import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from dr_assets.pipeline.progress import Progress

_QUIET_SECONDS = 10
_printing = threading.Lock()
_status_width = 0


def say(line: str) -> None:
    with _printing:
        _show_status("")
        print(line, flush=True)


@contextmanager
def showing(progress: Progress) -> Iterator[None]:
    """A terminal gets one line that is rewritten; a log gets a line for every ten seconds of a step."""
    done = threading.Event()

    def watch() -> None:
        shown = 0
        while not done.wait(0.5):
            if sys.stdout.isatty():
                with _printing:
                    _show_status(str(progress) if progress.seconds >= 1 else "")
                continue
            before = shown
            shown = int(progress.seconds // _QUIET_SECONDS)
            if shown > before:
                say(f"  ... {progress}")

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
        _show_status("")


def _show_status(text: str) -> None:
    global _status_width
    text = text[: shutil.get_terminal_size().columns - 1]
    if text or _status_width:
        print(f"\r{text.ljust(_status_width)}\r", end="", flush=True)
    _status_width = len(text)
