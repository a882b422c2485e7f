"""Start a program so that it dies with its parent, even when the parent gets `kill -9`.

This file is also the launcher: it runs as a script between fork and exec, where a `preexec_fn`
would be unsafe in a process with threads. So it imports only the standard library.
"""

import contextlib
import ctypes
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

_PR_SET_PDEATHSIG = 1
_PR_SET_SECUREBITS = 28
_PR_CAP_AMBIENT, _PR_CAP_AMBIENT_RAISE = 47, 2
_SECBIT_NO_SETUID_FIXUP = 1 << 2
_CAP_DAC_OVERRIDE, _CAP_DAC_READ_SEARCH = 1, 2
_CAPABILITY_VERSION_3 = 0x20080522
_PASSED_ON = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)


def tethered(
    command: Sequence[str | Path],
    death_signal: signal.Signals = signal.SIGKILL,
    user: tuple[int, int] | None = None,
) -> list[str]:
    """The command line that runs `command` on a tether, as the `(uid, gid)` given, if any.

    Start it from the main thread: Linux sends the signal when the parent *thread* ends. Give it a
    session of its own: a program that is killed outright cannot end its children, so with SIGKILL
    the launcher stays as its keeper, and takes the whole process group along.
    """
    uid, gid = user or (-1, -1)
    options = (os.getpid(), death_signal.value, uid, gid)
    return [sys.executable, "-I", "-S", __file__, *map(str, (*options, *command))]


def _prctl(option: int, *values: int) -> None:
    arguments = (*values, 0, 0, 0, 0)[:4]
    ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, arguments))


def _become(uid: int, gid: int) -> None:
    """Leave root, keeping only the right to pass through folders such as /root.

    The alternative would be to loosen the modes of folders that are not ours.
    """
    linux = sys.platform == "linux"
    if linux:
        _prctl(_PR_SET_SECUREBITS, _SECBIT_NO_SETUID_FIXUP)
    os.setgroups([])
    os.setgid(gid)
    os.setuid(uid)
    if not linux:
        return
    header = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0)
    # Containers usually withhold the narrower capability.
    for capability in (_CAP_DAC_READ_SEARCH, _CAP_DAC_OVERRIDE):
        effective_permitted_inheritable = (ctypes.c_uint32 * 6)(*[1 << capability] * 3)
        if ctypes.CDLL(None).capset(header, effective_permitted_inheritable) == 0:
            _prctl(_PR_CAP_AMBIENT, _PR_CAP_AMBIENT_RAISE, capability)
            return


def _signal_at_death_of(parent: int, death_signal: int) -> None:
    if sys.platform == "linux":
        _prctl(_PR_SET_PDEATHSIG, death_signal)
    if os.getppid() != parent:
        sys.exit("The parent process has already gone.")


def _keep(program: int, parent: int) -> NoReturn:
    """Stand in for the program until it or the parent has gone, then kill what is left."""

    def end_all() -> NoReturn:
        if os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
        os._exit(1)

    def on_signal(number: int, _: object) -> None:
        if os.getppid() != parent:
            end_all()
        if number in _PASSED_ON:
            with contextlib.suppress(ProcessLookupError):
                os.kill(program, number)

    os.closerange(0, 2)  # or the parent would not see the program close its pipes
    for number in (*_PASSED_ON, signal.SIGALRM):
        signal.signal(number, on_signal)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _PASSED_ON)
    if sys.platform == "linux":
        _prctl(_PR_SET_PDEATHSIG, signal.SIGALRM)
    signal.setitimer(signal.ITIMER_REAL, 0.001, 1)  # other systems have no signal for it
    os.waitpid(program, 0)
    end_all()


def _launch(arguments: list[str]) -> None:
    parent, death_signal, uid, gid = map(int, arguments[:4])
    command = arguments[4:]
    if uid >= 0:
        _become(uid, gid)
    if death_signal == signal.SIGKILL:
        keeper = os.getpid()
        # Held until the keeper can pass them on, or one would kill it and orphan the rest.
        signal.pthread_sigmask(signal.SIG_BLOCK, _PASSED_ON)
        if program := os.fork():
            _keep(program, parent)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _PASSED_ON)
        parent = keeper
    _signal_at_death_of(parent, death_signal)
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)  # Python ignores them, and exec would pass that on
    try:
        os.execv(command[0], command)
    except OSError as error:
        sys.exit(f"Cannot run {command[0]}: {error.strerror}.")


if __name__ == "__main__":
    _launch(sys.argv[1:])
