"""How a kept worker knows that its code is stale, or that its parent has gone."""

import os
import sys
import types

import pytest

from sknature._workers import serve


def test_a_file_that_was_put_back_with_its_old_date_counts_as_edited(tmp_path, monkeypatch):
    file = tmp_path / "restored.py"
    file.touch()
    os.utime(file, (0, 0))  # as unpacking an archive does
    module = types.SimpleNamespace(__file__=str(file))
    changed = file.stat().st_ctime
    with monkeypatch.context() as patch:
        patch.setattr(sys, "modules", {"restored": module})
        answers = [serve._has_edited_module(born) for born in (changed - 1, changed + 1)]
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
