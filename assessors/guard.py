"""Fitting with an assessor that may raise, return nonsense, hang or kill its process, at the cost of that one fit."""

import atexit
import contextlib
import os
import pickle
import queue
import random
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import IO, Any

import numpy as np
import psutil

from assessors import plugins
from assessors.estimate import Assessor, Estimate, fault
from data_gen import Observations

_LOADING_SECONDS = 600  # for imports and compilation, which no fit's time limit should pay for
_local = threading.local()


def attempt(assessor: Assessor, data: Observations, previous: Estimate | None = None) -> Estimate | str:
    """A sound estimate, or the reason why there is none. `previous` is for assessors that can start warm."""
    try:
        refit = getattr(assessor, "refit", None)
        estimate = refit(data, previous) if refit and previous else assessor.fit(data)
        return fault(estimate, data) or estimate
    except (Exception, SystemExit) as error:
        return plugins.describe(error)


@dataclass(frozen=True)
class Guarded:
    """An assessor, packed. Unless it is ours and has no time limit, it runs in a process of its own.

    That process holds no simulator, so the truth is out of its reach. Each fit gets a fresh copy of the assessor and
    seeded global random generators, so no result depends on which fits came before it.
    """

    packed: bytes
    ours: bool
    timeout: float | None = None

    @classmethod
    def of(cls, assessor: Any, name: str, timeout: float | None = None) -> "Guarded":
        ours = type(assessor).__module__.startswith(("assessors.catch_at_age", "assessors.production"))
        return cls(plugins.pack(assessor, f"assessor '{name}'"), ours, timeout)

    def fit(self, data: Observations, previous: Estimate | None = None, seed: int = 0) -> Estimate | str:
        """As `attempt`."""
        if self.ours and self.timeout is None:
            return attempt(plugins.unpack(self.packed), data, previous)
        if not hasattr(_local, "sandboxes"):
            _local.sandboxes = {}
        sandbox = _local.sandboxes.get(self.packed)
        if sandbox is None or sandbox.process.poll() is not None:
            sandbox = _local.sandboxes[self.packed] = _Sandbox()
            if reason := sandbox.ask((self.packed, self.ours), _LOADING_SECONDS):
                sandbox.close()
                return f"could not be loaded: {reason}"
        return sandbox.ask((data, previous, seed), self.timeout)


def close_sandboxes() -> None:
    """End the processes that this thread's fits started."""
    for sandbox in vars(_local).pop("sandboxes", {}).values():
        sandbox.close()


def kill_tree(pid: int) -> None:
    """Kill a process and all that it started."""
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in [*root.children(recursive=True), root]:
            with contextlib.suppress(psutil.Error):
                process.kill()


class _Sandbox:
    """A child process that answers questions. Not `multiprocessing`: Dask's workers may not have such children."""

    def __init__(self) -> None:
        program = "import sys; sys.path[:] = sys.argv[1:]; from assessors.guard import serve; serve()"
        limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        # A group of its own, or Ctrl-C would look like a failed fit.
        apart: dict[str, Any] = {"creationflags": 0x200} if sys.platform == "win32" else {"process_group": 0}
        self.process = subprocess.Popen(
            [sys.executable, "-c", program, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **limits},
            **apart,
        )
        self.answers = _listen(self.process.stdout, lambda answers: answers.put(None))
        atexit.register(self.close)

    def ask(self, question: Any, timeout: float | None) -> Any:
        try:
            with contextlib.suppress(OSError):  # if it has died, the listener says so
                _send(self.process.stdin, question)
            answer = self.answers.get(timeout=timeout)
        except BaseException as error:
            self.close()
            if not isinstance(error, queue.Empty):
                raise
            return f"timed out after {timeout:g} s"
        if answer is not None:
            return pickle.loads(answer)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        self.close()
        status = self.process.returncode
        return f"its process died ({signal.strsignal(-status) if status < 0 else f'exit status {status}'})"

    def close(self) -> None:
        atexit.unregister(self.close)
        if self.process.poll() is None:
            kill_tree(self.process.pid)
        self.process.wait()
        with contextlib.suppress(OSError):
            self.process.stdin.close()  # type: ignore[union-attr]


def _send(pipe: IO[bytes] | None, message: Any) -> None:
    assert pipe is not None
    packed = pickle.dumps(message)
    pipe.write(len(packed).to_bytes(8, "little") + packed)
    pipe.flush()


def _listen(pipe: IO[bytes] | None, at_end: Callable[[queue.SimpleQueue], None]) -> queue.SimpleQueue:
    """Messages from a pipe, read by a thread: Windows cannot wait on a pipe with a time limit."""
    messages: queue.SimpleQueue = queue.SimpleQueue()

    def read(pipe: IO[bytes]) -> None:
        with pipe:
            while (size := int.from_bytes(pipe.read(8), "little")) and len(message := pipe.read(size)) == size:
                messages.put(message)
        at_end(messages)

    threading.Thread(target=read, args=(pipe,), daemon=True).start()
    return messages


def serve() -> None:
    """The sandbox's own side: load an assessor, then fit until the parent goes away."""
    questions = _listen(os.fdopen(os.dup(0), "rb"), lambda _: kill_tree(os.getpid()))
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # the assessor may read and print without touching our pipes
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    packed, ours = pickle.loads(questions.get())
    try:
        assessor = plugins.unpack(packed)
        if ours and hasattr(assessor, "compile"):
            assessor.compile()
        _send(answers, "")
    except (Exception, SystemExit) as error:
        _send(answers, plugins.describe(error))
    while True:
        data, previous, seed = pickle.loads(questions.get())
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        try:
            outcome = attempt(plugins.unpack(packed), data, previous)
            _send(answers, outcome if isinstance(outcome, str) else _plain(outcome))
        except Exception as error:
            _send(answers, plugins.describe(error))


def _plain(estimate: Estimate) -> Estimate:
    """Without the user's own classes, which the other side may not have."""
    values = {field.name: getattr(estimate, field.name) for field in fields(Estimate)}
    numbers = {name: {str(k): float(v) for k, v in values[name].items()} for name in ("terms", "parameters")}
    return Estimate(**{**values, **numbers, "message": str(estimate.message)})
