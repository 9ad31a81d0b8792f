"""A worker process: what it answers, and how it knows that it is stale or left alone."""

import os
import pickle
import sys
import types

import numpy as np
import pytest

from sknature._workers import processes, serve
from sknature._workers.dispatch import Loss, TaskLost
from sknature._workers.parcel import Parcel


def test_a_file_that_was_put_back_with_its_old_date_counts_as_edited(tmp_path, monkeypatch):
    file = tmp_path / "restored.py"
    file.touch()
    os.utime(file, (0, 0))  # as unpacking an archive does
    module = types.SimpleNamespace(__file__=str(file))
    changed = file.stat().st_ctime
    with monkeypatch.context() as patch:
        patch.setattr(sys, "modules", {"restored": module})
        answers = [serve.has_edited_module(born) for born in (changed - 1, changed + 1)]
    assert answers == [True, False]


@pytest.mark.skipif(sys.platform == "win32", reason="there the closed pipe ends a worker")
def test_a_worker_exits_when_its_parent_has_gone(monkeypatch):
    parents, events = iter([7, 7, 1]), []
    fake_os = types.SimpleNamespace(
        getppid=lambda: next(parents), _exit=lambda _: events.append("exit")
    )
    monkeypatch.setattr(serve, "os", fake_os)
    monkeypatch.setattr(serve, "time", types.SimpleNamespace(sleep=lambda _: events.append("wait")))
    serve._follow_parent(7)
    assert events == ["wait", "wait", "exit"]


def test_a_worker_waits_without_end_only_while_it_holds_a_job(monkeypatch):
    messages = [("job", Parcel(abs)), ("task", -3), ("is_fresh", None), ("forget", None)]
    waiting, events = list(map(pickle.dumps, messages)), []
    pipe = types.SimpleNamespace(
        poll=lambda seconds: events.append("poll") or bool(waiting),
        recv_bytes=lambda: waiting.pop(0),
        send_bytes=lambda reply: events.append(serve.read_reply(reply)),
    )
    monkeypatch.setattr(serve.signal, "signal", lambda *_: None)
    monkeypatch.setattr(serve, "_follow_parent", lambda parent: None)
    monkeypatch.setattr(serve, "has_edited_module", lambda born: False)
    monkeypatch.setattr(serve, "os", types.SimpleNamespace(_exit=lambda _: events.append("exit")))
    monkeypatch.setattr(sys, "stderr", None)  # as without a console
    serve.serve(pipe, 7, 0.0)
    assert events == ["poll", None, 3, True, "poll", "exit"]


def test_large_arrays_travel_by_a_file_and_arrive_aligned():
    arrays = [np.ones(2**20 + 1, dtype=np.uint8), np.arange(2.0**17), np.arange(3)]
    parcel = Parcel(arrays)
    try:
        assert len(pickle.dumps(parcel)) < 2000
        arrived = parcel.open()
        np.testing.assert_equal(arrived, arrays)
        assert arrived[1].ctypes.data % 64 == 0
    finally:
        parcel.discard()


def process_with(**pipe):
    """A worker's handle with no process behind it."""
    process = object.__new__(processes._Process)
    process.surroundings = processes._surroundings({})
    process._pipe = types.SimpleNamespace(send_bytes=len, **pipe)
    process._process = types.SimpleNamespace(is_alive=lambda: True)
    return process


def test_a_silent_worker_is_waited_for_exactly_as_long_as_allowed(monkeypatch):
    waits = []
    clock = types.SimpleNamespace(perf_counter=lambda: 100 + sum(waits))
    monkeypatch.setattr(processes, "time", clock)
    with pytest.raises(TaskLost):
        process_with(poll=waits.append).ask(b"", timeout=2.5)
    assert waits == [1, 1, 0.5]


def test_a_kept_worker_is_fresh_only_if_it_lives_and_its_surroundings_are_todays():
    def die(message):
        raise TaskLost(Loss.DIED)

    process = process_with(poll=bool, recv_bytes=lambda: pickle.dumps((True, None)))
    assert process.is_fresh({}) and not process.is_fresh({"A_NEW_LIMIT": "1"})
    process.ask = die
    assert not process.is_fresh({})


def test_the_workers_are_ended_at_exit_by_one_hook(monkeypatch):
    hooks = []
    monkeypatch.setattr(processes, "_Process", lambda limits: object())
    monkeypatch.setattr(processes.multiprocessing.util, "Finalize", lambda *a, **_: hooks.append(a))
    reserve = processes._Reserve()
    assert reserve.take({}) is not reserve.take({})
    assert hooks == [(None, reserve._stop_all)]
