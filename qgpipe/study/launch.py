"""`init` and `run`, which start a study in any folder by calling Snakemake on our workflow."""

import json
import os
import re
import shlex
import shutil
import sys
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from string import Template

from qgpipe.errors import InputError
from qgpipe.files import StrPath, check_writable, write_text
from qgpipe.packaged import (
    CONFIG_FILES_VARIABLE,
    CONFIG_SCHEMA,
    DEFAULT_CONFIG,
    PROFILES,
    SNAKEFILE,
    STATE,
    checkout_on_path,
    stages,
)
from qgpipe.solvers.presets import presets_by_extension

_CHOOSE_CORES = ("-c", "--cores", "-j", "--jobs", "-e", "--executor", "--profile")
_TAKE_RULES = ("-R", "--forcerun", "-O", "--omit-from", "-P", "--prioritize")
_UNTIL = ("-U", "--until")
_CONFIG_FILES = ("--configfile", "--configfiles")
_OWN_OUTPUT = "--snakemake-output"
_OWN_SOLVERS = Path(__file__).with_name("own_solvers.yaml")
_EXECUTORS = {"slurm": "slurm", "generic": "cluster_generic"}


def init(folder: StrPath = ".", *, solvers: bool = False) -> Path:
    """Write a config.yaml to edit, and return its path. Its schema, for editors, goes beside it.

    Parameters
    ----------
    folder
        Made if need be; it must have no config yet.
    solvers
        A short config for outside solvers, in place of the paper's study. It starts from the
        presets whose programs are on PATH.

    Examples
    --------
    >>> init("my-study").name
    'config.yaml'
    """
    path = Path(folder) / "config.yaml"
    if path.exists():
        raise InputError(f"{path} exists already; move it away, or name another folder")
    write_text(path, _own_solvers() if solvers else DEFAULT_CONFIG.read_text(encoding="utf-8"))
    if not (schema := path.with_name(CONFIG_SCHEMA.name)).exists():
        write_text(schema, CONFIG_SCHEMA.read_text(encoding="utf-8"))
    return path


def _own_solvers() -> str:
    """It lists every installed preset, and its experiment has those of the first kind of file."""
    found = [
        (extension, each["name"])
        for extension, group in presets_by_extension().items()
        for each in group
        if shutil.which(each["command"].split()[0])
    ] or [("cnf", "cadical")]
    entries = [f"  - {{preset: {name}, time_limit: 60}}  # reads .{kind}" for kind, name in found]
    extension = found[0][0]
    names = ", ".join(name for kind, name in found if kind == extension)
    template = Template(_OWN_SOLVERS.read_text(encoding="utf-8"))
    return template.safe_substitute(presets="\n".join(entries), extension=extension, names=names)


def run(arguments: Sequence[str] = (), *, folder: StrPath = ".") -> int:
    """Run a study, and return Snakemake's exit code.

    Parameters
    ----------
    arguments
        Snakemake's, such as a stage or `--dry-run`. Without `--cores`, all cores are used.
    folder
        Where to run. Its config.yaml, if there is one, overrides the default config.

    Examples
    --------
    >>> run(["sample", "--dry-run", "--quiet"])
    0
    """
    import subprocess

    if isinstance(arguments, str):
        raise InputError(f"give the arguments as a list, such as {arguments.split()}")
    if not Path(folder).is_dir():
        raise InputError(f"cannot run in {folder}: no such folder")
    command, environment = snakemake_call(arguments, Path(folder))
    process = subprocess.Popen(command, cwd=folder, env=environment)
    try:
        return process.wait()
    except KeyboardInterrupt:
        process.wait()  # it got the Ctrl-C too, and has jobs to cancel and a lock to release
        raise


def snakemake_call(
    arguments: Sequence[str], folder: Path, config: Mapping[str, object] | None = None
) -> tuple[list[str], dict[str, str]]:
    """The command and environment of Snakemake on our workflow, by default on all cores."""
    if not any(word.startswith(("-d", "--directory")) for word in arguments):
        check_writable(folder / STATE / "any")
    words, config_files = _translated([word for word in arguments if word != _OWN_OUTPUT], folder)
    has_cores = "SNAKEMAKE_PROFILE" in os.environ or any(w.startswith(_CHOOSE_CORES) for w in words)
    defaults = [] if has_cores else ["--cores", "all"]
    if _OWN_OUTPUT not in arguments:
        defaults += ["--logger", "qgpipe"]  # a later --logger takes its place
    if settings := [f"{key}={json.dumps(value)}" for key, value in (config or {}).items() if value]:
        # Snakemake heeds only the last --config.
        if given := [position for position, word in enumerate(words) if word in ("--config", "-C")]:
            words[given[-1] + 1 : given[-1] + 1] = settings
        else:
            defaults += ["--config", *settings]
    # With -P, no file of the user's folder is taken for a library.
    snakemake = [sys.executable, "-P", "-m", "snakemake"]
    environment = _environment(folder) | {CONFIG_FILES_VARIABLE: json.dumps(config_files)}
    return [*snakemake, *defaults, "--snakefile", str(SNAKEFILE), *words], environment


def _translated(words: Sequence[str], folder: Path) -> tuple[list[str], list[str]]:
    """The words as Snakemake needs them, and the config files among them.

    A stage is a rule that does nothing itself, so flags that act on rules need its rules.
    """
    targets, spelled, files = [], [], []
    for flag, values in _by_flag(words):
        if flag in _CONFIG_FILES and values:
            # Only our reader gets them, as Snakemake's fails on UTF-16 or a slip with a traceback.
            files += [str((folder / value).absolute()) for value in values]
        elif flag in _UNTIL and set(values) <= set(stages()):
            # Snakemake stalls if it is to stop at a rule and also at one that follows it.
            targets += values
        elif flag in _TAKE_RULES or re.fullmatch(r"-\w+R", flag):  # as in -nR
            spelled += [flag, *(rule for value in values for rule in stages().get(value, [value]))]
        elif flag == "--profile" and values:
            spelled += [flag, _profile(values[0], folder), *values[1:]]
        else:
            spelled += [flag, *values] if flag else values
    if not {"-f", "--force"}.isdisjoint(words):
        forced = [rule for word in spelled for rule in stages().get(word, [])]
        spelled += ["--forcerun", *forced] if forced else []
    return targets + spelled, files


def _by_flag(words: Sequence[str]) -> list[tuple[str, list[str]]]:
    """Each flag with the words that follow it. The words before any flag come first."""
    groups: list[tuple[str, list[str]]] = [("", [])]
    for word in words:
        flag, value = word.partition("=")[::2] if word.startswith("--") else (word[:2], word[2:])
        if value and flag in (*_TAKE_RULES, *_UNTIL, *_CONFIG_FILES, "--profile", "--config"):
            groups.append((flag, [value]))
        elif word.startswith("-"):
            groups.append((word, []))
        else:
            groups[-1][1].append(word)
    return groups


def _profile(given: str, folder: Path) -> str:
    """The user's own profile of this name, or else ours."""
    name = given.removeprefix("profiles/").rstrip("/")
    if name not in _EXECUTORS:
        return given
    if find_spec(f"snakemake_executor_plugin_{_EXECUTORS[name]}") is None:
        raise InputError(
            f"the {name} profile needs the `cluster` extra; install it with "
            f"`{shlex.quote(sys.executable)} -m pip install 'qgpipe[cluster]'`"
        )
    for own in (given, f"profiles/{name}"):
        if any((folder / own).glob("*.yaml")):
            return str((folder / own).absolute())
    return str(PROFILES / name)


def _environment(folder: Path) -> dict[str, str]:
    """The variables of our environment when it is activated, for what Snakemake's plugins start."""
    search_path = [str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)]
    variables = {**os.environ, "PATH": os.pathsep.join(search_path), **checkout_on_path()}
    # Without a home, Snakemake would fail, and each figure would index the fonts again.
    if not os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111 (Path.home may raise)
        for variable in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME"):
            variables.setdefault(variable, str((folder / STATE / "home").absolute()))
    return variables
