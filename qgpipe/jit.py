"""The one place for numba's options and its on-disk cache.

numba's own cache goes stale when a callee in another file changes, has no locks, and fails on a
read-only install. Here a file is named by a hash of all that goes into its code, so it is never
stale, and has a lock of its own, so that one process compiles it while the others wait.
"""

import fcntl
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from qgpipe.errors import InputError
from qgpipe.files import replacing
from qgpipe.hashes import imported_files, of_file

Function = TypeVar("Function", bound=Callable)

CACHE_VARIABLE = "QGPIPE_CACHE_DIR"
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_CODE_SETTINGS = ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")
_FILE_NAME = re.compile(r"\w+-([0-9a-f]{16})[0-9a-f]{16}\.(?:bin|lock)")
_IN_USE: set[str] = set()


def compiled(function: Function, *, allocates: bool = True) -> Function:
    """An entry point that Python calls: cached on disk, and run without the GIL.

    One that `allocates` no arrays counts no references, and loads sooner from the cache.
    Closures made from one definition need a `__qualname__` each.
    """
    return cast(Function, _EntryPoint(function, allocates))


def inlined(function: Function) -> Function:
    """A helper that only compiled code calls."""
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Function, numba.jit(pipeline_class=_HelperCompiler, **options)(function))


def cache_folder() -> Path | None:
    """The first usable folder for compiled code, or None if it can be kept nowhere."""
    if chosen := os.environ.get(CACHE_VARIABLE):
        if not _is_writable(Path(chosen)) and not Path(chosen).is_dir():
            problem = "which is not a folder and cannot be made"
            raise InputError(f"{CACHE_VARIABLE} names {chosen}, {problem}")
        return Path(chosen)
    with suppress(RuntimeError):  # no home
        usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "qgpipe"
        if usual.is_absolute() and usual.parents[1].is_dir() and _is_writable(usual):
            return usual
    with suppress(OSError, IndexError):
        spare = Path(tempfile.gettempdir()) / f"qgpipe-{os.getuid()}"
        if _is_writable(spare):
            # Cached code gets run, so nobody else may be able to put any there.
            details = spare.lstat()
            if details.st_uid == os.getuid() and not details.st_mode & 0o022:
                return spare
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK | os.X_OK)


# Each file is hashed once, on import, since that is the code which will be compiled.
_hash_on_import = cache(of_file)


@cache
def source_hash(module: str) -> str:
    """A hash of the module, of all that it imports from its package, this file and the compiler."""
    files = set()
    for name in (module, __name__):
        if file := getattr(sys.modules.get(name), "__file__", None):
            depth = name.count(".") - (Path(file).name != "__init__.py")
            package = Path(file).parents[max(depth, 0)]
            files |= imported_files(Path(file), package, in_functions=False)
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    hashes = sorted(map(_hash_on_import, files))
    found = hashlib.sha256(repr((hashes, versions)).encode()).hexdigest()[:16]
    _IN_USE.add(found)
    return found


def outdated_files() -> list[Path]:
    """What the cache holds of other code than has been imported, for whichever CPU."""
    folder = cache_folder()
    files = sorted(folder.glob("*")) if folder else []
    ours = ((path, _FILE_NAME.fullmatch(path.name)) for path in files)
    return [path for path, match in ours if match and match[1] not in _IN_USE]


class _HelperLibrary(JITCodeLibrary):
    """IR that waits to be inlined. Optimising and assembling it alone would be wasted time."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps the copy that callers inline
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _HelperCompiler(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), "helper")


class _File(NullCache):
    """One compiled variant on disk, behind numba's cache interface."""

    def __init__(self, path: Path, allocates: bool) -> None:
        self.path, self.allocates = path, allocates

    def read(self) -> bytes | None:
        """The payload, unless the file is missing or damaged."""
        try:
            data = self.path.read_bytes()
        except OSError:
            return None
        checksum, payload = data[:32], data[32:]
        return payload if hashlib.sha256(payload).digest() == checksum else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (payload := self.read()) is None:
            return None
        # numba's own loader first imports all that it can compile, which takes 0.3 s.
        if self.allocates:
            rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that only this process can use
            return
        payload = serialize.dumps(result._reduce())
        # A full disk costs the next process a compilation, and nothing else.
        with suppress(InputError), replacing(self.path) as scratch:
            scratch.write_bytes(hashlib.sha256(payload).digest() + payload)


class _EntryPoint(CPUDispatcher):
    def __init__(self, function: Callable, allocates: bool) -> None:
        super().__init__(function, targetoptions={"nogil": True, "_nrt": allocates, **_OPTIONS})
        self._sources = source_hash(function.__module__)

    def _file_name(self, signature: Any) -> str:
        ingredients = (
            self.py_func.__module__,
            self.py_func.__qualname__,
            str(signature),
            self.targetctx.codegen().magic_tuple(),  # the CPU and its features
            [repr(getattr(numba.config, setting)) for setting in _CODE_SETTINGS],
        )
        digest = hashlib.sha256(repr(ingredients).encode()).hexdigest()
        return f"{self.py_func.__qualname__.rpartition('.')[2]}-{self._sources}{digest[:16]}.bin"

    def compile(self, signature: Any) -> Any:
        folder = cache_folder()
        if folder is None:
            return super().compile(signature)
        file = _File(folder / self._file_name(signature), self.targetoptions["_nrt"])
        with global_compiler_lock, ExitStack() as held:
            if file.read() is None:
                if sys.stderr and sys.stderr.isatty():
                    print(f"compiling {self.py_func.__qualname__}, once", file=sys.stderr)
                # The system frees this lock when its holder dies. Where the file system has no
                # such locks, each process compiles for itself, as a marker file could outlive it.
                with suppress(OSError):
                    lock = held.enter_context(file.path.with_suffix(".lock").open("ab"))
                    fcntl.flock(lock, fcntl.LOCK_EX)
            self._cache = file
            return super().compile(signature)
