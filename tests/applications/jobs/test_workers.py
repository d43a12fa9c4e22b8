import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import pytest

from applications.jobs import Workers, cluster
from applications.jobs.recording import recording_warnings
from tests.applications.jobs import tasks


@pytest.fixture(scope="module")
def address():
    pytest.importorskip("distributed")
    with tasks.local_cluster(2) as running:
        yield running.scheduler_address


@pytest.fixture(params=["processes", "cluster"])
def elsewhere(request):
    return Workers(jobs=2) if request.param == "processes" else Workers(scheduler=request.getfixturevalue("address"))


@pytest.fixture(params=["here", "processes", "cluster"])
def anywhere(request):
    if request.param == "cluster":
        return Workers(scheduler=request.getfixturevalue("address"))
    return Workers(jobs=None if request.param == "here" else 2)


@pytest.fixture
def impatient(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 1.0)
    monkeypatch.setattr(cluster, "_SECONDS_TO_REPLACE_WORKERS", 0.1)


@pytest.mark.parametrize(
    "options", [{"jobs": 0}, {"jobs": 1.5}, {"jobs": True}, {"scheduler": " "}, {"jobs": 1, "scheduler": "a:1"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Workers(**options)


def test_results_errors_and_warnings_are_the_same_anywhere(anywhere):
    work = {("a", 1): (divmod, 7, 2), "none": (tasks.grumble, None), 0: (divmod, 1, 0), "fussy": (tasks.fuss,)}
    with pytest.warns(UserWarning, match="a grumble"):
        results = dict(anywhere.run(tasks.call, work))
    assert isinstance(results.pop(0), ZeroDivisionError)
    with pytest.raises(ValueError, match="cannot unpickle"):
        raise results.pop("fussy")
    assert results == {("a", 1): (3, 1), "none": None}
    assert list(anywhere.run(abs, {})) == []


def test_tasks_are_read_once_and_only_when_due(anywhere):
    lazy, results = tasks.Lazy(), {}
    for key, result in anywhere.run(abs, lazy):
        results[key] = result
        assert len(lazy.read) - len(results) <= 4
    assert lazy.read == list(range(20))
    assert isinstance(results.pop(3), OSError)
    assert results == {key: key for key in range(20) if key != 3}


def test_what_cannot_be_pickled_fails_alone(elsewhere):
    results = dict(elsewhere.run(tasks.call, {"out": (id, threading.Lock()), "back": (threading.Lock,), 1: (abs, -1)}))
    assert [type(results[key]) for key in ("out", "back", 1)] == [TypeError, TypeError, int]


def test_a_worker_killed_midway_loses_nothing(elsewhere, tmp_path):
    marker = tmp_path / "died"
    work = {number: (number, marker if number == 5 else None) for number in range(12)}
    assert sorted(elsewhere.run(tasks.square_or_die_once, work)) == [(number, number**2) for number in range(12)]
    assert marker.exists()


def test_a_task_that_always_kills_its_worker_fails_alone(elsewhere):
    results = dict(elsewhere.run(tasks.call, {"fatal": (tasks.die,)} | {n: (abs, -n) for n in range(6)}))
    assert isinstance(results.pop("fatal"), ChildProcessError)
    assert results == {n: n for n in range(6)}


def test_processes_share_the_threads(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "6")
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    before = dict(os.environ)
    work = {name: (name,) for name in ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS")}
    limits = dict(Workers(jobs=2).run(os.getenv, work))
    assert limits["NUMBA_NUM_THREADS"] == "3"
    assert 1 <= int(limits["OPENBLAS_NUM_THREADS"]) <= max(1, os.cpu_count() // 2)
    assert dict(os.environ) == before


def test_a_task_on_a_cluster_takes_one_thread(address):
    expected = int(os.environ.get("NUMBA_NUM_THREADS", 1))
    assert dict(Workers(scheduler=address).run(tasks.numba_threads, {0: ()})) == {0: expected}


def test_giving_up_stops_the_processes():
    others = set(multiprocessing.active_children())
    results = Workers(jobs=2).run(time.sleep, {"quick": (0,), "slow": (60,)})
    assert next(results) == ("quick", None)
    ours = [child for child in set(multiprocessing.active_children()) - others if "Dask" not in child.name]
    results.close()
    assert [child.is_alive() for child in ours] == [False, False]


def test_ctrl_c_stops_the_workers_without_a_traceback(tmp_path):
    script = (
        "import pathlib, signal, sys; from applications.jobs import Workers\n"
        "from tests.applications.jobs import tasks\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "work = dict.fromkeys(range(4), (pathlib.Path(sys.argv[1]),))\n"
        "try: list(Workers(jobs=2).run(tasks.sleep_after_saying_so, work))\n"
        "except KeyboardInterrupt: sys.exit(130)"
    )
    command, root = [sys.executable, "-c", script, tmp_path], Path(__file__).parents[3]
    with subprocess.Popen(command, cwd=root, stderr=subprocess.PIPE, start_new_session=True) as process:
        while len(list(tmp_path.iterdir())) < 2 and process.poll() is None:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=30)[1] == b""
    assert process.returncode == 130
    for marker in tmp_path.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(marker.name), 0)


def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("from applications.jobs import Workers\nlist(Workers(jobs=1).run(abs, {0: (0,)}))")
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=60)
    assert "ValueError: a worker could not start" in run.stderr


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("listens", [False, True])
def test_an_address_without_a_scheduler_is_an_error(listens):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        with pytest.raises(ValueError, match="cannot reach a Dask scheduler"):
            list(Workers(scheduler=f"tcp://127.0.0.1:{port.getsockname()[1]}").run(abs, {0: (0,)}))


@pytest.mark.usefixtures("impatient")
def test_a_scheduler_without_workers_is_an_error():
    with tasks.local_cluster(0) as empty, pytest.raises(ValueError, match="has no workers"):
        list(Workers(scheduler=empty.scheduler_address).run(abs, {0: (0,)}))


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(("loss", "message"), [("workers", "has no workers"), ("scheduler", "lost the connection")])
def test_losing_the_cluster_midway_is_an_error(loss, message):
    with tasks.local_cluster(1, processes=False) as running:
        results = Workers(scheduler=running.scheduler_address).run(time.sleep, dict.fromkeys(range(50), (0.05,)))
        next(results)
        running.scale(0) if loss == "workers" else running.close()
        with pytest.raises(ValueError, match=message):
            list(results)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ModuleNotFoundError, match=r"gmodels\[dask\]"):
        list(Workers(scheduler="unused").run(abs, {0: (0,)}))


def test_threads_record_their_own_warnings():
    together, heard, show = threading.Barrier(2), {}, warnings.showwarning

    def warn(name):
        with recording_warnings() as heard[name]:
            together.wait()
            warnings.warn(name, stacklevel=1)
            together.wait()

    threads = [threading.Thread(target=warn, args=(name,)) for name in "ab"]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert {name: list(map(str, each)) for name, each in heard.items()} == {"a": ["a"], "b": ["b"]}
    assert warnings.showwarning is show
