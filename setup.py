"""Builds the Cython kernels. Everything else is declared in pyproject.toml.

PYAFT_BUILD chooses the build: "release" (the default), "checked" (bounds checks) or "asan" (AddressSanitizer).
"""

import gc
import os
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

BUILDS = ("release", "checked", "asan")
BUILD = os.environ.get("PYAFT_BUILD", "release")
if BUILD not in BUILDS:
    raise SystemExit(f"PYAFT_BUILD is {BUILD!r}; it must be one of {BUILDS}")

KERNELS = Path("pyaft/kernels")
TRANSLATED = Path(f"build/{BUILD}/c")
RUNTIME = "pyaft.kernels._runtime"  # Cython's own support code, compiled once for all the kernels
MOST_JOBS = 16  # each takes up to 300 MB, and more would mostly wait for the largest kernel

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": BUILD == "checked",
    "initializedcheck": BUILD == "checked",
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    # These only shorten the C code.
    "binding": False,
    "emit_code_comments": False,
    "optimize.unpack_method_calls": False,
}

# For GCC and Clang. Sums vectorize only if the compiler may reorder them. NaN and infinity keep their meaning.
REORDER = ["-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
FLAGS = ["-fno-math-errno", "-fvisibility=hidden", *REORDER]
DEBUG = ["-fsanitize=address", "-fno-omit-frame-pointer", "-g"] if BUILD == "asan" else ["-g0"]


def job_count() -> int:
    from joblib import cpu_count  # unlike os.cpu_count, it knows a container's quota and a batch job's cores

    return min(cpu_count(), MOST_JOBS)


class BuildKernels(build_ext):
    """Translates and compiles side by side. Cython runs only here, so pip's requests for metadata are quick."""

    def build_extensions(self) -> None:
        self.parallel = self.parallel or job_count()
        self.translate()
        if self.compiler.compiler_type != "msvc":
            for extension in self.extensions:
                self.tune(extension)
        super().build_extensions()

    def translate(self) -> None:
        from Cython.Build import cythonize

        gc.set_threshold(100_000)  # or Cython spends a third of its time in the collector
        TRANSLATED.mkdir(parents=True, exist_ok=True)
        translated = cythonize(
            self.extensions,
            shared_utility_qualified_name=RUNTIME,
            include_path=[".", str(KERNELS / "include")],
            build_dir=str(TRANSLATED),
            compiler_directives=DIRECTIVES,
            nthreads=self.parallel if self.parallel > 1 else 0,
            force=self.force,
        )
        by_name = {extension.name: extension for extension in translated}
        for extension in self.extensions:
            extension.sources, extension.depends = by_name[extension.name].sources, by_name[extension.name].depends

    def tune(self, extension: Extension) -> None:
        level = "-O1" if extension.name == RUNTIME else "-O3"
        extension.extra_compile_args += [level, *FLAGS, *DEBUG]
        extension.extra_link_args += DEBUG


def extensions() -> list[Extension]:
    kernels = [
        Extension(".".join(path.with_suffix("").parts), [path.as_posix()], include_dirs=[str(KERNELS)])
        for path in sorted(KERNELS.rglob("*.pyx"))
    ]
    return [Extension(RUNTIME, ["_runtime.c"]), *kernels]


if __name__ == "__main__":
    setup(
        packages=[*find_packages(include=["pyaft*"]), "pyaft.studies"],
        ext_modules=extensions(),
        cmdclass={"build_ext": BuildKernels},
        options={"build": {"build_base": f"build/{BUILD}"}},
    )
