"""What `hyperfine --export-json` writes: for each command, the time and exit code of each run."""

import re

from qgpipe.errors import InputError
from qgpipe.tables import words
from qgpipe.tables.command_lines import records_of_commands
from qgpipe.tables.frames import json_records
from qgpipe.tables.options import TableOptions
from qgpipe.tables.records import Records
from qgpipe.tables.source import Source

_SUMMARIES = ("command", "mean", "stddev", "median", "user", "system", "min", "max")
_INSTANCE_PARAMETERS = frozenset().union(*words.ROLES["instance"], {"n", "size", "order"})
_ALGORITHM_PARAMETERS = frozenset().union(*words.ROLES["algorithm"])


def read(source: Source, options: TableOptions) -> Records | None:
    if source.header_with(_SUMMARIES):
        raise InputError("hyperfine's CSV holds only summaries; run it with --export-json")
    if not source.is_json:
        return None
    results = next(json_records(source.text))[1].get("results")
    if not (results and isinstance(results, list) and all(map(_is_result, results))):
        return None
    found = re.finditer(r'"times"\s*:\s*\[', source.text)
    lines = [source.text.count("\n", 0, match.start()) + 1 for match in found]
    runs, parameters = [], set()
    for line, result in zip(lines, results, strict=False):
        times = result["times"]
        codes = result.get("exit_codes", ["0"] * len(times))  # early versions have none
        if not isinstance(codes, list) or len(codes) != len(times):
            raise InputError(f"line {line}: {result['command']!r} needs an exit code for each time")
        for time, code in zip(times, codes, strict=True):
            runs.append((line, result["command"], str(time), str(code or "killed")))
        if isinstance(named := result.get("parameters"), dict):
            parameters |= {(words.key(name), str(value)) for name, value in named.items()}
    return records_of_commands(
        runs,
        options,
        source,
        instances={value for name, value in parameters if name in _INSTANCE_PARAMETERS},
        algorithms={value for name, value in parameters if name in _ALGORITHM_PARAMETERS},
        has_seeds=any(name in words.ROLES["run"][0] for name, _ in parameters),
        repeats=True,
    )


def _is_result(result: object) -> bool:
    return (
        isinstance(result, dict)
        and isinstance(result.get("command"), str)
        and isinstance(result.get("times"), list)
    )
