"""The solver in a child process: a thread could be neither stopped at a time limit nor survived."""

import os
import socket
import struct
import subprocess
import sys
import threading
from multiprocessing.connection import Connection

from localwatt.market.types import Problem, Schedule, SolverError, SolverName

_COMPILE_LIMIT_S = 600
_TRANSFER_LIMIT_S = 30


class SolverUnavailableError(BaseException):
    """No verdict on any market was reached, so no period may be settled on it."""


class SolverProcess:
    def __init__(self, time_limit_s: float) -> None:
        self._time_limit_s = time_limit_s
        self._running: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._closed = False

    def start(self) -> Connection:
        """Returns once the solver is compiled, so that no period's time limit pays for that."""
        if self._running and self._running[0].poll() is None:
            return self._running[1]
        self._stop()
        if self._closed:
            raise SolverUnavailableError("the service is stopping")
        ours, theirs = socket.socketpair()
        for direction in (socket.SO_SNDTIMEO, socket.SO_RCVTIMEO):  # it may freeze mid-message
            ours.setsockopt(socket.SOL_SOCKET, direction, struct.pack("ll", _TRANSFER_LIMIT_S, 0))
        with theirs:
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                process_group=0,  # a Ctrl-C is for the service, which then stops its solver
            )
        pipe = Connection(ours.detach())
        self._running = child, pipe
        try:
            if self._closed or not pipe.poll(_COMPILE_LIMIT_S):
                raise EOFError
            pipe.recv()
        except (EOFError, OSError):
            self._stop()
            raise SolverUnavailableError("the solver process did not start") from None
        return pipe

    def solve(self, problem: Problem, solver: SolverName) -> Schedule:
        # A process that something else killed says nothing about the market, so try once more.
        for _attempt in range(2):
            pipe = self.start()
            try:
                pipe.send((problem, solver))
                answer = pipe.recv() if pipe.poll(self._time_limit_s) else None
            except (EOFError, OSError):
                self._stop()
                continue
            if isinstance(answer, Schedule):
                return answer
            if answer is None:
                self._stop()
            raise SolverError(answer or f"no answer within {self._time_limit_s:g} s")
        self.start()  # raises if it was `close` that ended it
        raise SolverError("the solver process died twice on this period")

    def close(self) -> None:
        """May be called from another thread, to break off a solve."""
        self._closed = True
        if running := self._running:
            running[0].kill()
            running[0].wait()

    def _stop(self) -> None:
        if self._running:
            (child, pipe), self._running = self._running, None
            child.kill()
            child.communicate()
            pipe.close()


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent's end closes, even after SIGKILL
    os._exit(0)


def _serve(pipe: Connection) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    from localwatt.market.solve import solve, warm_up

    warm_up()
    answer: Schedule | str = "ready"
    while True:
        try:
            pipe.send(answer)
            problem, solver = pipe.recv()
        except (EOFError, OSError):
            os._exit(0)
        try:
            answer = solve(problem, solver)
        except Exception as error:
            answer = f"{type(error).__name__}: {error}"


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
