"""A script that compiles a kernel's source, and writes the machine code to standard output.

The source names its function and that function's numba types as `KERNEL` and `ARGUMENTS`.
Nothing imports this file: see `reliability.native.loader`.
"""

import re
import runpy
import sys

import llvmlite.binding as llvm  # type: ignore[import-untyped]
from numba import cfunc, types


def machine_code(source: str) -> bytes:
    """Compile an object file that defines `kernel`, for any processor of this architecture."""
    names = runpy.run_path(source, run_name="kernel")
    compiled = cfunc(types.int64(*names["ARGUMENTS"]), error_model="numpy")(names["KERNEL"])
    module = llvm.parse_assembly(compiled.inspect_llvm())
    # The C wrapper reports errors through numba, which will not be loaded. So it is left out,
    # and the function within is called as numba calls it, with two more pointers in front.
    module.get_function(compiled.native_name).linkage = "available_externally"
    inner = module.get_function(compiled.native_name.removeprefix("cfunc."))
    # LLVM would end the process on a symbol that it cannot find.
    foreign = set(re.findall(r"@(?!llvm\.)([\w.]+)", str(inner))) - {inner.name}
    if foreign or len(list(inner.arguments)) != 2 + len(names["ARGUMENTS"]):
        raise RuntimeError(f"this numba's code cannot stand alone: {sorted(foreign)}")
    inner.name = "kernel"
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        opt=3, codemodel="jitdefault", jit=True
    )
    return bytes(machine.emit_object(module))


if __name__ == "__main__":
    sys.stdout.buffer.write(machine_code(sys.argv[1]))
