"""Kernels as machine code: compiled by numba once, cached, and loaded by LLVM alone.

Importing numba and loading from its own cache takes 130 MB and half a second in every process,
and that cache is a pickle. So numba runs in a child process, and only when the cache is empty.
"""

import ctypes
import hashlib
import logging
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from threading import Lock

log = logging.getLogger(__name__)

Kernel = Callable[..., int]
"""A compiled function. Arrays are passed to it by address."""

_COMPILER = Path(__file__).with_name("compile.py")
_POINTER, _INT64 = ctypes.c_void_p, ctypes.c_int64
_LONGEST_COMPILE_S = 300
_DIGEST_BYTES = 32
_loading = Lock()


def load_kernel(source: Path, arguments: tuple[type, ...]) -> Kernel | None:
    """Load the kernel of a source file, given the C types of its arguments.

    Returns None where numba is missing or does not work.
    """
    with _loading:
        return _load_once(source, arguments)


@cache
def _load_once(source: Path, arguments: tuple[type, ...]) -> Kernel | None:
    if find_spec("numba") is None:
        return None
    try:
        import llvmlite  # type: ignore[import-untyped]

        key_parts = [
            source.read_bytes(),
            _COMPILER.read_bytes(),
            llvmlite.__version__,
            sys.platform,
        ]
        key = hashlib.sha256(repr(key_parts).encode()).hexdigest()[:16]
        paths = [
            folder / f"{source.stem}-{platform.machine()}-{key}.bin" for folder in _cache_folders()
        ]
        code = next(filter(None, map(_read_cached, paths)), None)
        if code is None:
            code = _compile(source)
            next((path for path in paths if _write_cached(path, code)), None)
        return _load(code, arguments)
    except (ImportError, OSError, RuntimeError, subprocess.SubprocessError) as error:
        log.warning("numba does not work here, so the work goes more slowly: %s", error)
        return None


def _cache_folders() -> list[Path]:
    """Return the cache folders, in order of preference.

    They are `NUMBA_CACHE_DIR`, one beside the source, systemd's `CacheDirectory`, and the user's.
    """
    folders = [os.environ.get("NUMBA_CACHE_DIR", ""), str(_COMPILER.with_name("__pycache__"))]
    folders.append(os.environ.get("CACHE_DIRECTORY", "").partition(os.pathsep)[0])
    with suppress(RuntimeError):  # A service's user may have no home.
        users = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folders.append(str(Path(users, "bridge-shm")))
    return [Path(folder) for folder in folders if Path(folder).is_absolute()]


def _is_private(status: os.stat_result) -> bool:
    """Return whether only this user, root or the owner of our source can change a file."""
    if sys.platform == "win32":
        return True  # Its modes say nothing; the install and the user's profile have their ACLs.
    owners = 0, os.geteuid(), _COMPILER.stat().st_uid
    return status.st_uid in owners and not status.st_mode & 0o022


def _read_cached(path: Path) -> bytes | None:
    """Return the cached machine code; None if it is missing, corrupt or not private."""
    with suppress(OSError):
        if _is_private(path.parent.stat()):
            with path.open("rb") as file:
                data = file.read() if _is_private(os.fstat(file.fileno())) else b""
            code = data[_DIGEST_BYTES:]
            # A power cut can leave a file that is only partly written.
            if hashlib.sha256(code).digest() == data[:_DIGEST_BYTES]:
                return code
    return None


def _write_cached(path: Path, code: bytes) -> bool:
    """Cache the machine code behind its SHA-256, and return whether that was possible."""
    with suppress(OSError):
        path.parent.mkdir(mode=0o755, parents=True, exist_ok=True)
        if _is_private(path.parent.stat()):
            with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                draft = Path(scratch, path.name)
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.chmod(0o644)
                draft.replace(path)
            return True
    return False


def _compile(source: Path) -> bytes:
    settings = {name: text for name, text in os.environ.items() if not name.startswith("NUMBA_")}
    done = subprocess.run(
        [sys.executable, "-P", _COMPILER, source],
        env=settings | {"NUMBA_CPU_NAME": "generic"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=_LONGEST_COMPILE_S,
        check=False,
    )
    if done.returncode or not done.stdout:
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RuntimeError(last_line or f"compiling ended with status {done.returncode}")
    return done.stdout


def _load(code: bytes, arguments: tuple[type, ...]) -> Kernel:
    import llvmlite.binding as llvm  # type: ignore[import-untyped]

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address("kernel")
    if not address:
        raise RuntimeError("the kernel is not in its object file")
    engine.detach()  # The code lives as long as the engine, which is now never freed.
    function = ctypes.CFUNCTYPE(ctypes.c_int32, _POINTER, _POINTER, *arguments)(address)

    def call(*given: object) -> int:
        found, error = _INT64(), _POINTER()
        if function(ctypes.byref(found), ctypes.byref(error), *given):
            raise RuntimeError("a compiled kernel failed")
        return found.value

    return call
