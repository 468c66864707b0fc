"""Starts the `relgraph` command.

It stands outside the package, whose import takes half a second. Ctrl-C in that time would show a
traceback, and here it ends the process at once.
"""

import signal


def main() -> None:
    usual = signal.getsignal(signal.SIGINT)
    if usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from relgraph import cli

    signal.signal(signal.SIGINT, usual)
    cli.main()
