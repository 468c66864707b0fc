"""Starts the `relgraph` command.

Loading it takes half a second. Ctrl-C in that time would show a traceback, so here it ends the
process at once.
"""

import signal


def main() -> None:
    usual = signal.getsignal(signal.SIGINT)
    if usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from relgraph import cli

    signal.signal(signal.SIGINT, usual)
    cli.main()


if __name__ == "__main__":
    main()
