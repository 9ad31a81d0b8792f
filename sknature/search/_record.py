"""Lets a search that was pickled with the first releases load, predict and warm start.

Such a pickle names classes in the modules ``_record.log``, ``_record.resume`` and
``_record.identity``. This module stands in for all three, and converts their state.
"""

import sys
from types import SimpleNamespace
from typing import Any

from . import _history
from ._history import Batch, Finished, History, Request

Facts, Log, Scout, Trial = _history.Facts, SimpleNamespace, SimpleNamespace, SimpleNamespace


class Memory:
    """Turns into the history's `Memory` as it is loaded."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(history=_as_history(state.pop("log")), **state)
        self.__class__ = _history.Memory  # type: ignore[assignment]


def _as_history(log: Any) -> History:
    history = History(log.seed, log.population_size)
    for number in dict.fromkeys(trial.batch for trial in log.trials):
        batch = [trial for trial in log.trials if trial.batch == number]
        history.append(Batch([trial.candidate for trial in batch], batch[0].progress))
    for scout in log.scouts:
        request = Request(scout.candidates, scout.fold, scout.rows)
        history.append(Finished(request, scout.fits, scout.seconds, scout.elapsed, is_timed=True))
    for trial in log.trials:
        for fold, fit in enumerate(trial.fits):
            if history.fits_of(trial.candidate).get(fold) is not fit:  # else it was a scout's
                seconds = fit["fit_time"] + fit["score_time"]
                history.append(
                    Finished(Request((trial.candidate,), fold), [fit], seconds, trial.elapsed)
                )
    return history


for _name in ("identity", "log", "resume"):
    sys.modules[f"{__name__}.{_name}"] = sys.modules[__name__]
