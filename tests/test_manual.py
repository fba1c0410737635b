"""The manual's examples run, its links lead somewhere, and it names every config key."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qgpipe
from qgpipe.config.loading import load_config
from qgpipe.config.model import Config, Experiment
from qgpipe.packaged import DEFAULT_CONFIG
from qgpipe.solvers.declaration import KEYS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("examples/*/README.md")]
RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page, *languages):
    fence = rf"^```({'|'.join(languages)})\n(.*?)^```"
    return re.findall(fence, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, *RUNNERS)], ids=name)
@pytest.mark.examples
def test_quick_examples_run(page, tmp_path):
    if page.stem == "tutorial" and not (shutil.which("cadical") and shutil.which("minisat")):
        pytest.skip("needs real solvers: apt-get install cadical minisat")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in blocks(page, *RUNNERS):
        done = subprocess.run(
            [*RUNNERS[language], code],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, f"{code}\n{done.stderr[-3000:]}"
    if page.stem == "tutorial":
        check = [sys.executable, ROOT / "examples/sat-solvers/check.py", "new.cnf", "answer.txt"]
        assert "UNSAT" not in (tmp_path / "answer.txt").read_text()
        assert subprocess.run(check, cwd=tmp_path).returncode == 0


def test_config_examples_are_valid(tmp_path):
    examples = [
        code for page in PAGES for _, code in blocks(page, "yaml") if "experiments:" in code
    ]
    assert examples
    for code in examples:
        (tmp_path / "config.yaml").write_text(code)
        assert load_config([DEFAULT_CONFIG, tmp_path / "config.yaml"]).experiments


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_config_key_and_public_name_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    names = [*Config.model_fields, *Experiment.model_fields, *KEYS, *qgpipe.__all__]
    assert [each for each in names if not re.search(rf"`{each}[`(]", manual)] == []
    assert all(getattr(qgpipe, each) for each in qgpipe.__all__)


def test_the_evenings_reading_exists_and_is_as_long_as_it_says():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    section = page.split("## An evening's reading")[1].split("\n## ")[0]
    names = re.findall(r"`([\w/]+\.(?:py|smk)|Snakefile)`", section)
    paths = [ROOT / ("qgpipe" if name.endswith(".py") else "") / name for name in names]
    lines = sum(path.read_text(encoding="utf-8").count("\n") for path in paths)
    assert "2,500 lines" in section and lines == pytest.approx(2500, rel=0.15)
