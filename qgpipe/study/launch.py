"""Starting a study in any folder."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from qgpipe.errors import InputError
from qgpipe.files import StrPath, write_text
from qgpipe.packaged import DEFAULT_CONFIG, PROFILES, SNAKEFILE

_CHOOSE_CORES = ("-c", "--cores", "-j", "--jobs", "-e", "--executor", "--profile")


def init(folder: StrPath = ".") -> Path:
    """Write the commented default config as `folder`/config.yaml, and return that path."""
    path = Path(folder) / "config.yaml"
    if path.exists():
        raise InputError(f"{path} exists already; move it away, or name another folder")
    write_text(path, DEFAULT_CONFIG.read_text(encoding="utf-8"))
    return path


def run(arguments: Sequence[str] = (), *, folder: StrPath = ".") -> int:
    """Run the workflow in `folder` with Snakemake's `arguments`, and return its exit code.

    `folder`/config.yaml, if there is one, overrides the default config.
    """
    import subprocess

    if isinstance(arguments, str):
        raise InputError(f"give the arguments as a list, such as {arguments.split()}")
    if not Path(folder).is_dir():
        raise InputError(f"cannot run in {folder}: no such folder")
    command = snakemake_command(arguments, Path(folder))
    return subprocess.run(command, cwd=folder, env=environment(), check=False).returncode


def snakemake_command(arguments: Sequence[str], folder: Path) -> list[str]:
    """Snakemake on the packaged workflow: all cores by default, and our profiles by name."""
    words: list[str] = []
    for word in arguments:
        words += word.split("=", 1) if word.startswith("--profile=") else [word]
    for position in range(1, len(words)):
        profile = words[position].removeprefix("profiles/").rstrip("/")
        is_ours = profile in {path.name for path in PROFILES.iterdir()}
        if words[position - 1] == "--profile" and is_ours:
            own = [
                path
                for path in (words[position], f"profiles/{profile}")
                if (folder / path).exists()
            ]
            words[position] = own[0] if own else str(PROFILES / profile)
    cores = [] if any(word.startswith(_CHOOSE_CORES) for word in words) else ["--cores", "all"]
    return [sys.executable, "-m", "snakemake", *cores, "--snakefile", str(SNAKEFILE), *words]


def environment() -> dict[str, str]:
    """As if this environment were active, for the programs that Snakemake's plugins start."""
    search_path = [str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)]
    return {**os.environ, "PATH": os.pathsep.join(search_path)}
