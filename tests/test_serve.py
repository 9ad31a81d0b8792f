"""How a kept worker knows that its code is stale."""

import os
import sys
import types

from sknature._workers.serve import _has_edited_module


def test_a_file_that_was_put_back_with_its_old_date_counts_as_edited(tmp_path, monkeypatch):
    file = tmp_path / "restored.py"
    file.touch()
    os.utime(file, (0, 0))  # as unpacking an archive does
    module = types.SimpleNamespace(__file__=str(file))
    changed = file.stat().st_ctime
    with monkeypatch.context() as patch:
        patch.setattr(sys, "modules", {"restored": module})
        answers = [_has_edited_module(born) for born in (changed - 1, changed + 1)]
    assert answers == [True, False]
