"""The package as users get it: in a new environment that is never activated."""

import os
import shutil
import subprocess
import sys

import pytest

from qgpipe.packaged import ROOT
from tests.workflow.studies import EXPERIMENT, Study

pytestmark = pytest.mark.wheel


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=1800, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The checkout as it stands, committed."""
    folder = tmp_path_factory.mktemp("repository")
    for name in call("git", "ls-files", "-zco", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    author = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], [*author, "commit", "--message", "Snapshot"]):
        call("git", *words, cwd=folder)
    return folder


class Installation:
    def __init__(self, parent, requirement):
        self.environment, self.folder = parent / "my env", parent / "my study"
        self.folder.mkdir()
        call(sys.executable, "-m", "venv", self.environment)
        call(self.environment / "bin" / "python", "-m", "pip", "install", requirement)
        self.command = self.environment / "bin" / "qgpipe"
        self.options = {
            "cwd": self.folder,
            "env": {"PATH": os.defpath, "HOME": str(parent), "SLURM_CONF": os.devnull},
        }

    def __call__(self, *arguments):
        return call(self.command, *arguments, **self.options)


def test_a_wheel_runs_the_papers_study_and_has_the_profiles(repository, tmp_path):
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, repository)
    (wheel,) = tmp_path.glob("*.whl")
    qgpipe = Installation(tmp_path, f"{wheel}[cluster]")
    qgpipe("init")
    assert (qgpipe.folder / "config.yaml").read_bytes() == (ROOT / "config.yaml").read_bytes()

    for profile in ("slurm", "generic"):
        output = qgpipe("run", "--profile", profile, "--dry-run")
        assert f"site-packages/qgpipe/pipeline/profiles/{profile} " in output
        assert "\nrule sample_chunk:" in output
    (cancel,) = qgpipe.environment.rglob("profiles/generic/cancel.sh")
    assert os.access(cancel, os.X_OK)

    qgpipe("run", "--cores", "2")
    results = qgpipe.folder / "results"
    for suffix in ("png", "pdf"):
        numbers = sorted(int(path.name[3:5]) for path in results.glob(f"figures/fig*.{suffix}"))
        assert numbers == list(range(1, 11))
    assert (results / "report.html").exists()
    assert "Nothing to be done" in qgpipe("run")


def test_an_install_from_git_goes_on_with_a_checkouts_study(repository, tmp_path):
    qgpipe = Installation(tmp_path, f"git+{repository.as_uri()}")
    qgpipe("init")
    assert "fig10_" in qgpipe("run", "--dry-run")

    study = Study(qgpipe.folder, repository).configure(EXPERIMENT)
    study.run("sample")
    study.configure(EXPERIMENT | {"strategies": ["brelaz-r", "brelaz-s"], "processors": [2]})
    output = qgpipe("run", "--cores", "2", "--snakemake-output")
    assert output.count("rule sample_chunk:") == 1
    assert (study.results / "report.html").exists()

    command = [qgpipe.command, "run", "--profile", "slurm"]
    refusal = subprocess.run(command, capture_output=True, text=True, **qgpipe.options)
    assert refusal.returncode == 2
    assert "the slurm profile needs the `cluster` extra" in refusal.stderr
