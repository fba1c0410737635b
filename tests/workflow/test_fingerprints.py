import ast
import os
from pathlib import Path

import pytest

from qgpipe.errors import InputError
from qgpipe.packaged import PACKAGE
from qgpipe.study.planning import fingerprints

# For each part, the others whose change redoes its jobs too.
ALSO_REDONE_BY = {
    "generators": ["search", "formats"],
    "formats": [],
    "search": ["generators", "formats"],
    "external": ["formats"],
    "gathering": ["search", "external"],
    "tables": ["analysis"],
    "analysis": ["gathering"],
    "practice": ["search", "analysis", "generators"],
    "plots": ["analysis"],
    "claims": ["analysis"],
    "report": ["analysis", "plots"],
}

# Modules that check, name or store, and so put no number into a result.
INERT = {"__init__.py", "errors.py", "limits.py", "files.py", "wording.py", "config", "datasets"}
# Only the log gets these words, and a chunk is drawn by just one of the two samplers.
UNUSED = {
    "external": ("search/", "running/search_", "study/jobs/generating"),
    "search": ("solvers/", "running/program_"),
}


def imported_files(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("qgpipe"):
            base = PACKAGE.joinpath(*node.module.split(".")[1:])
            modules = [base, *(base / each.name for each in node.names)]
            yield from (file for each in modules if (file := each.with_suffix(".py")).exists())


@pytest.mark.parametrize("part", ALSO_REDONE_BY)
def test_a_fingerprint_covers_what_its_code_imports(part):
    covered = {
        path for each in (part, *ALSO_REDONE_BY[part]) for path in fingerprints.sources(each)
    }
    own = [path for path in fingerprints.sources(part) if path.suffix == ".py"]
    missing = {each for path in own for each in imported_files(path)} - covered
    names = [path.relative_to(PACKAGE) for path in missing]
    needed = [str(name) for name in names if name.parts[0] not in INERT]
    assert [name for name in needed if not name.startswith(UNUSED.get(part, ()))] == []


def test_a_large_file_goes_by_its_content_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = Path("large.cnf")
    path.write_bytes(bytes(11_000_000))
    first = fingerprints.of_file(path)
    assert fingerprints.of_file(path) == first
    os.utime(path, (1, 1))
    assert fingerprints.of_file(path) == first
    path.write_bytes(b"1" + bytes(10_999_999))
    assert fingerprints.of_file(path) != first


def test_a_job_refuses_code_other_than_was_planned():
    fingerprints.check_code({"code": fingerprints.of_code("search")})
    with pytest.raises(InputError, match="code has changed since the study started"):
        fingerprints.check_code({"code": {"search": "an older hash"}})
