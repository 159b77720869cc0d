"""Builds the Cython kernels. Everything else is declared in pyproject.toml.

PYAFT_BUILD chooses the build: "release" (the default), "checked" (bounds checks) or "asan" (AddressSanitizer).
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

BUILDS = ("release", "checked", "asan")
BUILD = os.environ.get("PYAFT_BUILD", "release")
if BUILD not in BUILDS:
    raise SystemExit(f"PYAFT_BUILD is {BUILD!r}; it must be one of {BUILDS}")

KERNELS = Path("pyaft/kernels")
RUNTIME = "pyaft.kernels._runtime"  # Cython's own support code, compiled once for all the kernels
# Sums vectorize only if the compiler may reorder them. NaN and infinity keep their meaning.
REORDER = ["-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
SANITIZE = ["-fsanitize=address", "-fno-omit-frame-pointer", "-g"]


class BuildKernels(build_ext):
    """Adds flags for GCC and Clang."""

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "unix":
            shared = SANITIZE if BUILD == "asan" else ["-g0"]
            for extension in self.extensions:
                extension.extra_compile_args += ["-O3", "-fno-math-errno", "-fvisibility=hidden", *REORDER, *shared]
                extension.extra_link_args += shared
        self.parallel = os.cpu_count()
        super().build_extensions()


checked = BUILD == "checked"
Path(f"build/cython-{BUILD}").mkdir(parents=True, exist_ok=True)
setup(
    ext_modules=cythonize(
        [
            Extension(RUNTIME, [f"build/cython-{BUILD}/_runtime.c"]),
            *(
                Extension(f"pyaft.kernels.{path.stem}", [path.as_posix()], include_dirs=[str(KERNELS)])
                for path in sorted(KERNELS.glob("*.pyx"))
            ),
        ],
        shared_utility_qualified_name=RUNTIME,
        build_dir=f"build/cython-{BUILD}",
        compiler_directives={
            "language_level": 3,
            "boundscheck": checked,
            "initializedcheck": checked,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    cmdclass={"build_ext": BuildKernels},
    options={"build": {"build_base": f"build/{BUILD}"}},
)
