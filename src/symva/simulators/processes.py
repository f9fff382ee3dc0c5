"""Child processes that have a time limit and never outlive us."""

import contextlib
import math
import os
import signal
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO

from symva.symbolic.errors import SimulatorError, SymvaError

DEFAULT_TIMEOUT = 120.0
_LONGEST_TIMEOUT = 1e6  # The system's timers overflow not far above.
# Its input ends when we do, however we end. It then kills its process group.
_GUARD = ("/bin/sh", "-c", "read _; kill -s KILL 0")


class TimeLimitError(SimulatorError):
    """A program gave no answer in time."""


def time_limit(timeout: float | None) -> float:
    """Seconds that one job may take: `timeout`, or else SYMVA_TIMEOUT, or else the default."""
    given = (os.environ.get("SYMVA_TIMEOUT") or DEFAULT_TIMEOUT) if timeout is None else timeout
    try:
        seconds = float(given)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        name = "SYMVA_TIMEOUT" if timeout is None else "the timeout"
        raise SymvaError(f"{name} must be a number of seconds above 0, not {given!r}")
    return min(seconds, _LONGEST_TIMEOUT)


def timed_out(program: str, seconds: float) -> TimeLimitError:
    """The error for a program that hangs."""
    return TimeLimitError(
        f"{program} did not finish within {seconds:g} s, and was stopped",
        "if the work is just long, set SYMVA_TIMEOUT to more seconds",
    )


def describe_exit(status: int) -> str:
    """How a process ended, to follow its name."""
    if status < 0:
        return f"crashed ({signal.strsignal(-status)})"
    return f"stopped with exit status {status}"


@contextlib.contextmanager
def spawn(
    program: str,
    command: Sequence[str | Path],
    *,
    cwd: str | Path | None = None,
    env: Mapping[str, str] | None = None,
    stdin: int = subprocess.DEVNULL,
    stderr: int | IO[bytes] = subprocess.STDOUT,
) -> Iterator[subprocess.Popen[bytes]]:
    """Start a process with piped output. It and its descendants are killed on leaving."""
    with contextlib.ExitStack() as stack:
        try:
            group = None
            if os.name == "posix":
                guard = subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0)
                group = stack.enter_context(guard).pid
            process = subprocess.Popen(
                command,
                cwd=cwd,
                env={**os.environ, **(env or {})},
                stdin=stdin,
                stdout=subprocess.PIPE,
                stderr=stderr,
                process_group=group,
            )
        except OSError as error:
            raise SimulatorError(
                f"{program} cannot be started from {command[0]}: {error.strerror}",
                "run `symva doctor`",
            ) from None
        # Closing flushes the input of what is by then a dead process.
        stack.enter_context(contextlib.suppress(BrokenPipeError))
        stack.enter_context(process)
        try:
            yield process
        finally:
            if group is None:
                process.kill()
            else:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(group, signal.SIGKILL)


def run(
    program: str,
    command: Sequence[str | Path],
    seconds: float,
    *,
    cwd: str | Path | None = None,
    env: Mapping[str, str] | None = None,
    work_done: Callable[[], int] = lambda: 0,
) -> tuple[int, str]:
    """A program's exit status and output. The time limit is renewed while `work_done` grows."""
    with spawn(program, command, cwd=cwd, env=env) as process:
        done = 0
        while True:
            try:
                output, _ = process.communicate(timeout=seconds)
            except subprocess.TimeoutExpired:
                before, done = done, work_done()
                if done <= before:
                    raise timed_out(program, seconds) from None
            else:
                return process.returncode, output.decode(errors="replace")
