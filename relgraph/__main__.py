"""Starts the `relgraph` command.

Loading it takes half a second. Ctrl-C in that time would show a traceback, so here it ends the
process at once.
"""

import atexit
import gc
import signal


def main() -> None:
    # The libraries make a million objects that are never garbage. Searching them again and again,
    # and once more at the end, would take longer than a small fit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    usual = signal.getsignal(signal.SIGINT)
    if usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from relgraph import cli

    signal.signal(signal.SIGINT, usual)
    cli.main()


if __name__ == "__main__":
    main()
