"""Where the `qgpipe` command starts. A race does not wait for the other commands to load."""

import sys


def start() -> None:
    if sys.argv[1:2] == ["race"]:
        from qgpipe.cli.race_command import race_command

        sys.exit(race_command(sys.argv[2:]))
    from qgpipe.cli.main import main

    main()
