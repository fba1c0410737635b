"""The files that `qgpipe clean` lists, because the study no longer uses them."""

import shutil
from pathlib import Path

from qgpipe.errors import trying_to
from qgpipe.running.store import ABOUT
from qgpipe.study.migration import is_of_format_1
from qgpipe.study.study import Study


def abandoned_figures(study: Study) -> list[Path]:
    """Each unused PNG, followed by its PDF. A PNG that has no PDF is the user's own, and stays."""
    folder = study.output / "figures"
    wanted = {folder / f"{name}.png" for name in study.figures}
    pairs = [(png, png.with_suffix(".pdf")) for png in sorted(set(folder.rglob("*.png")) - wanted)]
    return [path for pair in pairs if pair[1].exists() for path in pair]


def abandoned_samples(study: Study) -> list[Path]:
    """The unused samples, the chunks of other samples that hold no needed run, and instances."""
    unused = []
    for folder in sorted((study.output / "samples").glob("*")):
        if wanted := study.samples.get(folder.name):
            used = set().union(*(request.chunks for request in wanted.requests))
            for chunk in sorted(wanted.sample.chunks().keys() - used):
                unused += sorted(folder.glob(f"{chunk}.*"))
        elif (folder / ABOUT).exists() or is_of_format_1(folder):
            unused.append(folder)
    sets = sorted((study.output / "instances").glob(f"*_{'[0-9a-f]' * 12}.nc"))
    return unused + [path for path in sets if path.stem not in study.sets]


def abandoned_kernels() -> list[Path]:
    # Importing the compiled modules tells the cache which of its files are in use.
    import qgpipe.design.plans.kernel
    import qgpipe.instances.generators
    import qgpipe.search.kernel  # noqa: F401
    from qgpipe.jit import outdated_files

    return outdated_files()


def size_of(path: Path) -> int:
    return sum(each.lstat().st_size for each in (path.rglob("*") if path.is_dir() else [path]))


def remove(path: Path) -> None:
    with trying_to(f"remove {path}"):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
