"""The console script. It imports nothing slow until it is ready for Ctrl-C."""

import gc
import os
import signal
import sys
from collections.abc import Callable

_INTERRUPTED = 128 + signal.SIGINT


def main() -> None:
    """Run the command line, and exit with its status."""
    # While the libraries load there is nothing to tidy up, and an exception would not get out of
    # them whole: a compiled module turns it into an ImportError.
    _on_interrupt(_leave_at_once)
    # Imports make a great many objects and no garbage; searching them takes a third of a short run.
    gc.set_threshold(200_000)
    from nclearn_cli._dispatch import run

    interrupted = False

    def unwind(number: int, frame: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt  # so that no temporary file is left behind

    try:
        _on_interrupt(unwind)
        status = run(sys.argv[1:])
    except BaseException:  # Commands load more libraries, so it may arrive in any disguise.
        if not interrupted:
            raise
        print("Interrupted.", file=sys.stderr)
        status = _INTERRUPTED
    _on_interrupt(_leave_at_once)
    gc.freeze()
    try:
        sys.stdout.flush()
    except OSError:  # already reported; keep the interpreter from trying again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


def _on_interrupt(handler: Callable[[int, object], None]) -> None:
    """Treat being terminated like Ctrl-C, which a job in the background goes on ignoring."""
    signal.signal(signal.SIGTERM, handler)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, handler)


def _leave_at_once(number: int, frame: object) -> None:
    os.write(2, b"Interrupted.\n")
    os._exit(_INTERRUPTED)


def __getattr__(name: str) -> object:
    """`cli` and `run`, for those who run the command inside their own process."""
    if name not in ("cli", "run"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from nclearn_cli import _dispatch

    return getattr(_dispatch, name)
