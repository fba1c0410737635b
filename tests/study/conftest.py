import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ROOT = HERE.parents[1]


@pytest.fixture(scope="session")
def snakemake():
    """Runs the real Snakefile in a folder."""

    def run(folder, *args, check=True):
        command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "-c", "2", *args]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
        assert not (check and done.returncode), done.stderr[-5000:]
        return done

    return run


@pytest.fixture(scope="session")
def small_study(snakemake, tmp_path_factory):
    """The results folder of the paper in miniature. Its users share an xdist group."""
    folder = tmp_path_factory.mktemp("small")
    shutil.copy(HERE / "small.yaml", folder / "config.yaml")
    snakemake(folder)
    return folder / "results"


@pytest.fixture
def open_page():
    """Opens a file in headless Chromium, and fails on any script error or request."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        assert not os.environ.get("CI"), "CI installs Chromium"
        pytest.skip("Chromium is not on PATH: apt-get install chromium")
    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)

        def open_file(path, width=1280):
            page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
            own = (path.as_uri(), "data:")
            page.on("pageerror", problems.append)
            page.on("request", lambda r: r.url.startswith(own) or problems.append(r.url))
            page.goto(path.as_uri())
            return page

        yield open_file
        browser.close()
    assert problems == []
