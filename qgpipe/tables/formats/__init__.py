"""An exact reader for each known format.

Each takes a `Source` and the options. It returns the runs, or None for a file in another format.
"""

from qgpipe.tables.formats import algorithm_selection, command_logs, competitions, own

FORMATS = (
    own.read_netcdf,
    command_logs.read_hyperfine,
    own.read_csv,
    algorithm_selection.read_aslib,
    competitions.read_benchexec,
    competitions.read_starexec,
    algorithm_selection.read_sparkle,
    command_logs.read_joblog,
    algorithm_selection.read_esa,
)
