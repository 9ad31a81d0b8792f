"""Share a pipeline's fitted earlier steps among candidates that differ only in later ones."""

import copy
import io
import random
import threading
import time
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
from sklearn import get_config
from sklearn.pipeline import Pipeline

from .job import Job
from .library_code import is_library_code
from .private_names import check_fit_params, split_rows


@dataclass
class Stage:
    """A pipeline fitted up to some step, on one fold."""

    steps: list[tuple[str, Any]]
    X: Any
    """What the next step is to be fitted on."""
    y: Any
    seconds: float
    is_pure: bool = True
    """Whether its steps are known to give the same output whenever they are called."""
    X_test: Any = None
    """The test rows after these steps, once they have been asked for."""
    test_seconds: float = 0.0
    size: int = 0
    """Its memory, in bytes."""


def cut_points(model: Any, job: Job) -> list[int]:
    """Return the steps before which the work can be shared: those whose parameters vary."""
    if type(model) is not Pipeline or model.memory is not None or model.verbose:
        return []
    # Its default is None before scikit-learn 1.10. The later one acts only on routed parameters.
    if model.transform_input not in (None, Pipeline([]).transform_input):
        return []
    if job.fit_params and get_config()["enable_metadata_routing"]:
        return []
    step_names = [name for name, _ in model.steps]
    varied = {name.partition("__")[0] for name in job.names}
    addressed = {name.partition("__")[0] if "__" in name else None for name in job.fit_params}
    if len(set(step_names)) < len(step_names) or not (varied | addressed) <= set(step_names):
        return []
    if model.steps[-1][1] is None or isinstance(model.steps[-1][1], str):
        return []
    # Training scores are taken on the rows as the fit left them, so no step may overwrite those.
    if job.return_train_score and not (is_library_code(model[:-1]) and _copies_its_input(model)):
        return []
    return [index for index, name in enumerate(step_names) if index and name in varied]


def _copies_its_input(model: Any) -> bool:
    params = model.get_params().items()
    return all(value for name, value in params if name.rpartition("__")[2].startswith("copy"))


def global_randomness() -> Hashable:
    """Return the state of the generators that unseeded code draws from."""
    _, key, position, *_ = np.random.get_state()  # noqa: NPY002 (it is read, never drawn from)
    return np.asarray(key).tobytes(), position, random.getstate()


class _Inspection(cloudpickle.Pickler):
    """Pickles a value to find its size and any generator in it. It raises if that is impossible."""

    def __init__(self, value: Any) -> None:
        arrays: list[int] = []
        rest = io.BytesIO()
        super().__init__(rest, 5, lambda buffer: arrays.append(buffer.raw().nbytes))
        self.holds_generator = False
        self.dump(value)
        self.size = sum(arrays) + 3 * rest.tell()  # Python's objects are larger than their pickles

    def reducer_override(self, value: Any) -> Any:
        self.holds_generator |= isinstance(value, np.random.RandomState | np.random.Generator)
        return super().reducer_override(value)


def is_pure(steps: list[tuple[str, Any]]) -> bool:
    """Whether fitted steps are known to give the same output whenever they are called."""
    try:
        # A step that keeps a generator may draw from it in `transform`.
        return is_library_code(steps) and not _Inspection(steps).holds_generator
    except Exception:
        return False


class SharedSteps:
    """One worker's fitted stages, of which the least recently used make room for new ones."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._stages: dict[tuple[Hashable, int], Stage] = {}
        self._lock = threading.Lock()

    def fit(
        self, job: Job, model: Any, keys: Mapping[str, Hashable], fold: int, rows: int | None
    ) -> tuple[Stage, Stage | None]:
        """Fit all of a pipeline but its last step.

        Returns a stage that the caller may change, and the one that is kept, if any.
        """
        cuts, last = cut_points(model, job), len(model.steps) - 1
        # A stage is cached under a label: what candidates must have in common, and the fold.
        labels = {cut: (_label(job, model, keys, cut, rows), fold) for cut in cuts}
        train, _ = job.rows_of(fold, rows)
        kept = next(filter(None, (self._look_up(labels[cut]) for cut in reversed(cuts))), None)
        if kept is None:
            started = time.perf_counter()
            X, y = split_rows(model, job.X, job.y, train)
            stage = Stage([], X, y, time.perf_counter() - started)
        else:
            stage = _copy_of(kept)
        can_keep = True
        for cut in sorted({*cuts, last}):
            if cut > len(stage.steps):
                before = global_randomness()
                stage = _advance(job, stage, model, cut, train)
                # An unseeded step gives each candidate another draw under GridSearchCV.
                can_keep &= global_randomness() == before
                kept = self._keep(labels[cut], stage) if can_keep and cut in labels else None
        return stage, kept

    def test_rows(self, kept: Stage, X_test: Any) -> Any:
        """Return the test rows as the last step gets them. `X_test` makes the raw ones."""
        if kept.X_test is None:
            started, rows = time.perf_counter(), X_test()
            for _, step in kept.steps:
                if step is not None and not isinstance(step, str):
                    rows = step.transform(rows)
            kept.X_test, kept.test_seconds = rows, time.perf_counter() - started
            kept.size += _Inspection(rows).size
        return copy.deepcopy(kept.X_test)

    def _look_up(self, label: tuple[Hashable, int]) -> Stage | None:
        with self._lock:
            if label in self._stages:
                self._stages[label] = self._stages.pop(label)  # now the most recent
            return self._stages.get(label)

    def _keep(self, label: tuple[Hashable, int], stage: Stage) -> Stage | None:
        try:
            size = _Inspection((stage.steps, stage.X, stage.y)).size
        except Exception:  # such as a generator or an open file, which only one fit can use
            return None
        with self._lock:
            # The folds are used in a cycle. If one evicted another, every look-up would miss.
            own = sum(each.size for key, each in self._stages.items() if key[0] == label[0])
            if own and own + size > self._most_bytes:
                return None
            for key in [key for key in self._stages if key[0] != label[0]]:
                if size + sum(each.size for each in self._stages.values()) > self._most_bytes:
                    del self._stages[key]
            kept = self._stages[label] = _copy_of(stage)
            kept.size = size
        return kept


def _copy_of(stage: Stage) -> Stage:
    """Copy all that a later step or a scorer could change."""
    steps = stage.steps if stage.is_pure else copy.deepcopy(stage.steps)
    X, y = copy.deepcopy((stage.X, stage.y))
    return Stage(list(steps), X, y, stage.seconds, stage.is_pure)


def params_of(job: Job, steps: list[tuple[str, Any]], train: Any) -> dict[str, Any]:
    """Return the fit parameters for these steps, cut to the training rows."""
    prefixes = tuple(f"{name}__" for name, _ in steps)
    given = {name: value for name, value in job.fit_params.items() if name.startswith(prefixes)}
    return dict(check_fit_params(job.X, params=given, indices=train))


def _advance(job: Job, stage: Stage, model: Any, cut: int, train: Any) -> Stage:
    started, part = time.perf_counter(), model[len(stage.steps) : cut]
    # As in Pipeline.fit, this is fit_transform: for some steps it is not fit and transform.
    X = part.fit_transform(stage.X, stage.y, **params_of(job, part.steps, train))
    seconds = stage.seconds + time.perf_counter() - started
    steps = [*stage.steps, *part.steps]
    return Stage(steps, X, stage.y, seconds, stage.is_pure and is_pure(part.steps))


def _label(
    job: Job, model: Any, keys: Mapping[str, Hashable], cut: int, rows: int | None
) -> Hashable:
    """Return what candidates must have in common to share the steps before `cut`."""
    earlier = {name for name, _ in model.steps[:cut]}
    own = (item for item in job.own_params(keys).items() if item[0].partition("__")[0] in earlier)
    return keys.get(job.wrapper or ""), cut, rows, *own
