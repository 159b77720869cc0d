"""setup.py: how many jobs it runs."""

import runpy
from pathlib import Path

import pytest

SETUP = Path(__file__).parent.parent / "setup.py"


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(SETUP))


def test_the_build_keeps_to_the_cores_that_it_is_given(script, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 128)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(128)), raising=False)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # joblib takes the least of this, the quota and the affinity
    assert script["job_count"]() == 1
