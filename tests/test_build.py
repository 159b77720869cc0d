"""setup.py: which functions it leaves unoptimized, and how many jobs it runs."""

import runpy
from pathlib import Path

import pytest

SETUP = Path(__file__).parent.parent / "setup.py"
WITH_GIL, WITHOUT_GIL = '  __Pyx_RefNannySetupContext("f", 0);\n', '  __Pyx_RefNannySetupContext("f", 1);\n'
RANGE = "  for (__pyx_t_3 = 0; __pyx_t_3 < __pyx_t_2; __pyx_t_3+=1) {\n  }\n"
WHILE = "  while (1) {\n  }\n"
ITERATION = "  for (;;) {\n  }\n"


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(SETUP))


@pytest.mark.parametrize(
    ("head", "body", "glue"),
    [
        ("double __pyx_f_5pyaft_dot(double *a)", RANGE, False),
        ("CYTHON_INLINE double __pyx_f_5pyaft_clip(double a)", "", False),
        ("PYAFT_VECTORIZED void __pyx_fuse_0__pyx_f_5pyaft_add(float *a)", RANGE, False),
        ("int __pyx_f_5pyaft_spend(double work)", WITHOUT_GIL, False),
        ("PyObject *__pyx_pf_5pyaft_count(PyObject *self)", WITH_GIL + RANGE, False),
        ("PyObject *__pyx_pf_5pyaft_solve(PyObject *self)", WITH_GIL + WHILE, False),
        ("CYTHON_INLINE long __Pyx_pow_long(long b, long e)", "", False),
        ("int __pyx_pf_5pyaft___init__(PyObject *self)", WITH_GIL + ITERATION, True),
        ("PyObject *__pyx_pw_5pyaft_count(PyObject *self,\n#if FAST\nPyObject *args\n#endif\n)", RANGE, True),
        ("void __Pyx_AddTraceback(const char *name)", "", True),
    ],
)
def test_only_code_without_arithmetic_loses_its_optimization(script, head, body, glue):
    before = f"static {head}; /*proto*/\nstatic PyMethodDef table[] = {{\n  {{0, 0}}\n}};\n"
    function = f"static {head} {{\n{body}}}\n"
    assert script["with_glue_marked"](before + function) == before + "PYAFT_GLUE " * glue + function


def test_the_build_keeps_to_the_cores_that_it_is_given(script, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 128)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(128)), raising=False)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # joblib takes the least of this, the quota and the affinity
    assert script["job_count"]() == 1
