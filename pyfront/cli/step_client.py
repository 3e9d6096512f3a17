"""Hand a call to the recipe's server, which has the libraries loaded. See `step_server`.

This is all that such a call loads, so it keeps to modules that Python has built in.
"""

import _signal  # type: ignore[import-not-found]  # noqa: PLC2701
import _socket  # noqa: PLC2701
import marshal
import os
import sys
import time

from pyfront.environment import ONE_BLAS_THREAD

SERVER = "PYFRONT_RUN_SERVER"  # its process id; set by run.sh, or from steps/start_server.sh
_READ_LATER = ("PYFRONT_", "PATH", "SHLVL", "PWD", "OLDPWD", *ONE_BLAS_THREAD)  # no library reads these as it loads
_READ_FROM_THE_FOLDER = (".numba_config.yaml", "matplotlibrc")  # by those libraries, as they load
ENDINGS = (_signal.SIGINT, _signal.SIGTERM, _signal.SIGHUP)
MOST_DESCRIPTORS = 64
NUMBER_BYTES = 4


def address(server: int) -> str:
    return f"\0pyfront-{server}"  # in Linux's abstract names, so no file is left behind


def peer(connection: _socket.socket) -> tuple[int, int]:
    """Return the process id and user id of the connection's other end, as the kernel reports them."""
    process, user, _ = memoryview(connection.getsockopt(_socket.SOL_SOCKET, _socket.SO_PEERCRED, 12)).cast("i")
    return process, user


def _text_of(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def process_state() -> list[object]:
    """Return the state that one process cannot take over from another, such as limits and library settings.

    The server accepts a call only if the caller's state equals its own.
    """
    mask = os.umask(0o077)
    os.umask(mask)
    variables = {name: value for name, value in os.environ.items() if not name.startswith(_READ_LATER)}
    variables.pop("_", None)
    python = [sys.executable, sys.path[:], tuple(sys.flags), sys.warnoptions[:]]
    limits = [os.nice(0), os.sched_getaffinity(0), _text_of("/proc/self/limits"), _text_of("/proc/self/cgroup")]
    settings = [os.path.abspath(name) for name in _READ_FROM_THE_FOLDER if os.path.exists(name)]
    return [variables, python, limits, settings, mask, os.getgid(), os.readlink("/proc/self/ns/mnt")]


def _connect(server: int) -> _socket.socket:
    while b"run-server" in _text_of(f"/proc/{server}/cmdline"):
        connection = _socket.socket(_socket.AF_UNIX)
        if connection.connect_ex(address(server)) == 0:
            if peer(connection) != (server, os.getuid()):
                break
            return connection
        connection.close()
        time.sleep(0.005)  # it is still starting
    raise ConnectionError


def _number(connection: _socket.socket) -> int | None:
    data = connection.recv(NUMBER_BYTES, _socket.MSG_WAITALL)
    return int.from_bytes(data) if data else None


def _offer(connection: _socket.socket) -> int | None:
    """Send this call to the server, and return the id of the process that runs it, or None if none does."""
    listed = map(int, os.listdir("/proc/self/fd"))
    descriptors = [n for n in listed if n != connection.fileno() and os.path.lexists(f"/proc/self/fd/{n}")]
    if len(descriptors) > MOST_DESCRIPTORS or not {0, 1, 2} <= set(descriptors):
        return None
    ignored = [number for number in ENDINGS if _signal.getsignal(number) == _signal.SIG_IGN]
    call = marshal.dumps((sys.argv[1:], dict(os.environ), os.getcwd(), descriptors, ignored, process_state()))
    rights = b"".join(number.to_bytes(NUMBER_BYTES, sys.byteorder) for number in descriptors)
    connection.sendmsg([len(call).to_bytes(NUMBER_BYTES)], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, rights)])
    connection.sendall(call)
    return _number(connection)


def served() -> int | None:
    """Run this call through the server and return its exit status, or None if this process must do the work."""
    try:
        connection = _connect(int(os.environ[SERVER]))
        step = _offer(connection)
    except (KeyError, ValueError, OSError):
        return None
    except KeyboardInterrupt:
        return 128 + _signal.SIGINT
    if step is None:
        return None

    def pass_on(number: int, _: object) -> None:
        if os.path.exists(f"/proc/{step}"):
            os.kill(step, number)

    for number in ENDINGS:
        _signal.signal(number, pass_on)
    status = _number(connection)
    if status is None:
        print("error: the step was killed, perhaps for lack of memory", file=sys.stderr)
    return 128 + _signal.SIGKILL if status is None else status
