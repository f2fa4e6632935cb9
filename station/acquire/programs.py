"""Running a program that a plan names, without a shell and within a time limit."""

import locale
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from drivers.errors import Cancelled, InstrumentError

_LONGEST_REMARK = 500  # characters
_TAIL_BYTES = 8192  # of the output, in which its last line is sought
_POLL_S = 0.05
_GRACE_S = 0.5  # to finish by itself once it is no longer wanted
_BATCH_FILES = (".bat", ".cmd")
_SHELL_SIGNS = set('&|<>^%!"')  # Windows runs a batch file through its shell, which acts on these


class Overdue(InstrumentError):
    """The program did not finish in time, and was killed."""


@dataclass(frozen=True)
class Program:
    """A command of a plan. It is run in the plan's folder, with one more word as its last argument."""

    key: str  # where the plan gives it, such as "hook.command"
    command: Sequence[str]
    folder: Path | None
    timeout_s: float
    timeout_key: str = "its time-out"

    def faults(self, arguments: Sequence[str] = ()) -> list[str]:
        """Why it could not be started with these last arguments, as far as that is known without running it."""
        executable = self._executable()
        if executable is None:
            return [f"{self.key}: there is no program {self.command[0]!r}; for a script, put its interpreter first"]
        faults = []
        if executable.lower().endswith(_BATCH_FILES):
            for text in arguments:
                if _SHELL_SIGNS.intersection(text):
                    faults.append(
                        f'{self.key}: a batch file would take {text!r} for a command; leave out & | < > ^ % ! "'
                    )
        return faults

    def run(
        self, argument: str, *, name: str, environment: Mapping[str, str], cancel: threading.Event | None = None
    ) -> str:
        """Run it to its end, and return the last line that it printed. `name` begins the message of a failure.

        Its output goes into files: a pipe would be held open by any child that it leaves running.
        """
        with _scratch_file() as output, _scratch_file() as errors:
            try:
                process = subprocess.Popen(
                    [self._executable() or self.command[0], *self.command[1:], argument],
                    cwd=self.folder,
                    env={"PYTHONIOENCODING": "utf-8", **os.environ, **environment},
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=errors,
                    start_new_session=True,
                    creationflags=_apart_from_our_console(),
                )
            except OSError as error:
                raise InstrumentError(f"{name} could not be started: {error.strerror}; check {self.key}") from None
            self._wait(process, name, cancel)
            if process.returncode:
                last_words = _last_line(errors) or _last_line(output)
                raise InstrumentError(f"{name} ended with status {process.returncode}: {last_words}")
            return _last_line(output)

    def _wait(self, process: "subprocess.Popen[bytes]", name: str, cancel: threading.Event | None) -> None:
        started = time.monotonic()
        last_wanted = started
        while True:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_S)
                return
            now = time.monotonic()
            if cancel is None or not cancel.is_set():
                last_wanted = now
            if now - last_wanted > _GRACE_S:
                _kill_with_children(process)
                raise Cancelled
            if now - started > self.timeout_s:
                _kill_with_children(process)
                raise Overdue(f"{name} did not finish within {self.timeout_key}, {self.timeout_s:g} s")

    def _executable(self) -> str | None:
        """The program's file: beside the plan, or else on the search path. The working folder plays no part."""
        name = self.command[0]
        folders = [(self.folder or Path()).absolute()]
        if Path(name).name == name:
            folders += [Path(each) for each in os.get_exec_path() if Path(each).is_absolute()]
        endings = [""]
        if sys.platform == "win32":
            runnable = os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").lower().split(";")
            if Path(name).suffix.lower() not in runnable:
                endings = runnable
        for folder in folders:
            for ending in endings:
                found = shutil.which(f"{folder / name}{ending}")
                if found:
                    return found
        return None


def _scratch_file() -> IO[bytes]:
    """A file for a program's output. A full disk must not keep the bias from being switched off."""
    try:
        return tempfile.TemporaryFile()
    except OSError:
        return Path(os.devnull).open("r+b")


def _apart_from_our_console() -> int:
    """On Windows, so that neither Ctrl-C nor closing the window cuts the program off halfway through a ramp."""
    return getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0)


def _kill_with_children(process: "subprocess.Popen[bytes]") -> None:
    """End the program and all that it started: one that lived on could switch the bias at any later moment."""
    with suppress(OSError, subprocess.TimeoutExpired):
        if sys.platform == "win32":
            command = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
            subprocess.run(command, capture_output=True, timeout=5, creationflags=_apart_from_our_console())
        else:
            os.killpg(process.pid, signal.SIGKILL)
    with suppress(OSError, subprocess.TimeoutExpired):
        process.kill()
        process.wait(1)


def _last_line(file: IO[bytes]) -> str:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - _TAIL_BYTES, 0))
    line = file.read(_TAIL_BYTES).strip().split(b"\n")[-1]
    try:
        text = line.decode()
    except UnicodeDecodeError:  # a program that is not Python may write in the system's own code page
        text = line.decode(locale.getencoding(), "replace")
    return text.strip()[:_LONGEST_REMARK]
