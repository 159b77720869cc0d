"""pyaft as a neighbour: forks, interrupts, thread limits and memory limits."""

import math
import os
import signal
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pyaft
from pyaft._utils import blas, cgroups, resources
from pyaft._utils.blas import serial_blas
from pyaft._utils.resources import worker_count
from tests.support import random_study

PRELUDE = """
import contextlib, multiprocessing, threading, time
import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits
import pyaft
from pyaft._utils import blas
from pyaft._utils import resources
from pyaft.kernels.runtime import thread_pool

resources.cpu_count = lambda: 4
rng = np.random.default_rng(0)
x = rng.standard_normal((2000, 600)).T
y = pyaft.Surv(np.exp(x[:, 0] + rng.standard_normal(600)))

def fit(**options):
    return pyaft.glmnet(x, y, nlambda=3, lambda_min_ratio=0.5, **options).beta.toarray()

def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

@contextlib.contextmanager
def repeating(function):
    done = threading.Event()
    def repeat():
        while not done.is_set():
            function()
    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()

def in_child(function):
    child = multiprocessing.get_context("fork").Process(target=function)
    child.start()
    child.join()
    assert child.exitcode == 0
"""
HANG = 120  # seconds

forks = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")


def run(script):
    """Run a script in a new process, which must succeed in silence."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", PRELUDE + textwrap.dedent(script)]
    options = {"cwd": Path(__file__).parent.parent, "env": environment, "start_new_session": True}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            errors = process.communicate(timeout=HANG)[1]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert (process.returncode, errors) == (0, "")


@forks
def test_a_child_forked_in_mid_fit_has_its_own_threads_and_blas_back():
    run("""
        threadpool_limits(2, "blas")
        want, before = fit(), blas_threads()
        def check():
            assert (thread_pool.size(), blas_threads()) == (0, before)
            assert np.array_equal(fit(), want)
            assert (thread_pool.size() > 0, blas_threads()) == (True, before)
        with repeating(fit):
            for _ in range(10):
                in_child(check)
    """)


def test_the_data_are_read_with_blas_on_one_thread():
    run("""
        from pyaft.data import leaks
        threadpool_limits(2, "blas")
        seen, suspects = [], leaks._suspects
        leaks._suspects = lambda *given: seen.append(blas_threads()) or suspects(*given)
        fit()
        assert seen == [{1}], seen
    """)


@forks
def test_a_fork_waits_for_the_blas_lock():
    run("""
        held = threading.Event()
        def hold():
            with blas._lock:
                held.set()
                time.sleep(0.2)
        threading.Thread(target=hold).start()
        held.wait()
        in_child(lambda: pyaft.cv_glmnet(x[:, :50], y, nlambda=3, nfolds=3))
    """)


@forks
def test_a_fork_waits_until_a_pass_is_out_of_blas():
    run("""
        from pyaft.kernels.linalg import passes
        ones, totals = np.broadcast_to(1.0, (20, 200_000)), np.zeros((1, 200_000))
        def add():
            passes.add_cross(passes.StridedArray(ones), np.ones((1, 20)), totals, 2)
        def check():
            assert totals.min() == totals.max()
        with resources.serial_blas(), repeating(add):
            for _ in range(10):
                in_child(check)
    """)


@forks
def test_a_child_can_fit_after_another_library_used_openmp():
    run("""
        from sklearn.ensemble import HistGradientBoostingRegressor
        HistGradientBoostingRegressor(max_iter=2).fit(x[:, :20], y.time)
        in_child(fit)
    """)


def test_threads_start_only_when_allowed_and_needed():
    run("""
        import joblib
        pyaft.glmnet(x[:, :20], y, nlambda=3)
        want = fit(n_jobs=1)
        with threadpool_limits(1):
            fit()
        with joblib.parallel_config(n_jobs=1):
            fit()
        assert thread_pool.size() == 0
        with threadpool_limits(2):
            assert np.array_equal(fit(), want)
        assert thread_pool.size() == 1
        assert np.array_equal(fit(), want)
        assert thread_pool.size() == 3
    """)


def test_a_fit_needs_no_worker_that_the_system_refuses_or_delays():
    run("""
        import _thread
        want = fit(n_jobs=1)
        thread_pool.on_start(threading.Event().wait)
        assert np.array_equal(fit(n_jobs=2), want)
        def refuse(*_):
            raise RuntimeError("can't start new thread")
        _thread.start_new_thread = refuse
        assert np.array_equal(fit(n_jobs=4), want)
    """)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("threadpoolctl cannot set this BLAS")
        yield


def test_blas_comes_back_when_a_fold_outlives_ctrl_c(two_blas_threads):
    interrupted, running, folds = threading.Event(), threading.Event(), []
    first = threading.Lock()

    def interrupt(x):
        if len(x) < 60 and first.acquire(blocking=False):
            folds.append(threading.current_thread())
            running.set()
            interrupted.wait(HANG)
        elif len(x) < 60:
            running.wait(HANG)
            raise KeyboardInterrupt
        return []

    with pytest.raises(KeyboardInterrupt):
        pyaft.cv_glmnet(*random_study(0, 60, 100), exclude=interrupt, nlambda=3, nfolds=3, n_jobs=2)
    interrupted.set()
    folds[0].join(HANG)
    assert blas_threads() == {2}


def test_a_fit_on_another_thread_holds_blas_and_leaves_threadpoolctl_working(two_blas_threads):
    with ThreadPoolExecutor(1) as other, ExitStack() as fit:
        other.submit(fit.enter_context, serial_blas()).result()
        assert other.submit(blas_threads).result() == {1}
        other.submit(fit.close).result()
        assert blas_threads() == {2}
        with threadpool_limits(1, "blas"):
            assert blas_threads() == {1}


class FakeBlas:
    internal_api = "mkl"

    def __init__(self, shared):
        self.setting = SimpleNamespace() if shared else threading.local()

    def get_num_threads(self):
        return getattr(self.setting, "threads", 8)

    def set_num_threads(self, threads):
        self.setting.threads = threads


def fake_blas(monkeypatch, shared):
    fake = FakeBlas(shared)
    libraries = [blas._library(fake)]
    monkeypatch.setattr(blas, "_libraries", lambda: libraries)
    return fake


@pytest.mark.parametrize("shared", [True, False])
def test_overlapping_fits_that_end_out_of_order(shared, monkeypatch):
    fake = fake_blas(monkeypatch, shared)
    with ThreadPoolExecutor(1) as other, ExitStack() as second:

        def here_and_there():
            return fake.get_num_threads(), other.submit(fake.get_num_threads).result()

        with serial_blas():
            other.submit(second.enter_context, serial_blas()).result()
            with serial_blas():
                pass
            assert here_and_there() == (1, 1)
        assert here_and_there() == (1 if shared else 8, 1)
        other.submit(second.close).result()
        assert here_and_there() == (8, 8)


def test_a_setting_made_during_a_fit_stays(monkeypatch):
    fake = fake_blas(monkeypatch, shared=True)
    with serial_blas():
        fake.set_num_threads(3)
    assert fake.get_num_threads() == 3


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(resources, "_cores", lambda: 8)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)


def test_the_least_limit_sets_the_default(eight_cores, monkeypatch):
    with threadpool_limits(3):
        assert (worker_count(None), worker_count(5), worker_count(-1)) == (3, 5, 8)
        with joblib.parallel_config(n_jobs=2):
            assert worker_count(None) == 2
        with threadpool_limits(1, "pyaft"):
            assert worker_count(None) == 1
        assert worker_count(None) == 3
    with threadpool_limits(1, "blas"), serial_blas():
        assert worker_count(None) == 8
    for text, want in [("4", 4), ("2,1", 2), ("99", 8), ("0", 8), ("all", 8)]:
        monkeypatch.setenv("OMP_NUM_THREADS", text)
        assert worker_count(None) == want


@pytest.mark.parametrize(
    ("config", "want"),
    [
        ({"n_jobs": -2}, 7),
        ({"backend": "threading"}, 8),
        ({"prefer": "threads"}, 8),
        ({"require": "sharedmem", "n_jobs": 3}, 3),
    ],
)
def test_joblibs_settings(config, want, eight_cores):
    with joblib.parallel_config(**config):
        assert worker_count(None) == want


def test_threads_inherit_the_main_threads_limit_but_not_each_others(eight_cores):
    with ThreadPoolExecutor(1) as other, ExitStack() as theirs:
        with threadpool_limits(3, "pyaft"):
            assert other.submit(worker_count, None).result() == 3
            other.submit(lambda: theirs.enter_context(threadpool_limits(2, "pyaft"))).result()
            assert (worker_count(None), other.submit(worker_count, None).result()) == (3, 2)
            other.submit(theirs.close).result()
        assert (worker_count(None), other.submit(worker_count, None).result()) == (8, 8)


def tree(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return root


def version_2(folder, limit, used, cached=0):
    stat = f"anon {used}\nfile {cached}\nfile_mapped {cached}\ninactive_file {cached // 2}\nactive_file {cached // 2}"
    return {f"{folder}/memory.max": limit, f"{folder}/memory.current": used + cached, f"{folder}/memory.stat": stat}


def version_1(folder, limit, used, cached=0, inherited=2**63 - 4096):
    stat = f"active_file 0\nhierarchical_memory_limit {inherited}\ntotal_active_file {cached}\ntotal_inactive_file 0"
    usage = {f"{folder}/memory.usage_in_bytes": used + cached, f"{folder}/memory.stat": stat}
    return {f"{folder}/memory.limit_in_bytes": limit, **usage}


def process(groups, mounts):
    return {"proc/self/cgroup": groups, "proc/self/mountinfo": f"23 1 8:1 / / rw - ext4 /dev/sda1 rw\n{mounts}"}


TOP, UNLIMITED = "sys/fs/cgroup", 2**63 - 4096
UNIFIED = "42 32 0:39 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate"
TREES = {
    "no control groups": ({}, math.inf),
    "no limit": (process("0::/user", UNIFIED) | version_2(f"{TOP}/user", "max", 50), math.inf),
    "a Slurm job above our step, with a mapped file": (
        process("0::/slurm/job_7/step_0", UNIFIED)
        | version_2(f"{TOP}/slurm", 9000, 2000)
        | version_2(f"{TOP}/slurm/job_7", 1000, 300, cached=700)
        | version_2(f"{TOP}/slurm/job_7/step_0", "max", 100),
        700,
    ),
    "a looser limit that others have filled": (
        process("0::/a/b", UNIFIED) | version_2(f"{TOP}/a", 9000, 8800) | version_2(f"{TOP}/a/b", 1000, 100),
        200,
    ),
    "version 1, mounted elsewhere": (
        process("5:cpu:/\n4:memory:/slurm/job_7\n0::/", r"36 32 0:33 / /my\040groups rw - cgroup cgroup rw,memory")
        | version_1("my groups/slurm", 1000, 400, cached=500)
        | version_1("my groups/slurm/job_7", UNLIMITED, 100),
        600,
    ),
    "a container that sees only its own group": (
        process("4:memory:/docker/c1", f"36 32 0:33 /docker/c1 /{TOP}/memory ro - cgroup cgroup rw,memory")
        | version_1(f"{TOP}/memory", UNLIMITED, 100, inherited=800),
        700,
    ),
    "a limit with neither usage nor mounts": ({"proc/self/cgroup": "0::/job", f"{TOP}/job/memory.max": 500}, 490),
}


@pytest.mark.parametrize("name", TREES)
def test_memory_left_by_control_groups(name, tmp_path):
    files, want = TREES[name]
    assert cgroups.headroom(10, tree(tmp_path, files)) == want


def test_a_control_group_limits_a_fit(monkeypatch):
    monkeypatch.setattr(cgroups, "headroom", lambda own_use: 3e7)
    x, y = np.broadcast_to(np.arange(3000.0)[:, None] % 7, (3000, 3000)), pyaft.Surv(np.arange(1.0, 3001))
    with pytest.raises(pyaft.TooLargeError, match=r"needs 0\.07 GB of memory, but 0\.03 GB is free"):
        pyaft.glmnet(x, y, alpha=0, nlambda=2)
