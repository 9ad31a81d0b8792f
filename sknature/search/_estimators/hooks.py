"""Tell the callbacks of ``sklearn.callback``, which exists from 1.9 on, what a search does."""

import contextlib
from collections.abc import Iterator
from typing import Any

from .._fitting import BaseSearchCV


class Hooks:
    """The tree of tasks of one `fit`. `routed` is the metadata for the callbacks, from 1.10 on."""

    def __init__(self, search: BaseSearchCV, X: Any, y: Any, weights: Any, routed: Any) -> None:
        self._search, self._X, self._y, self._routed = search, X, y, routed
        self._weights = None if weights is None else {"sample_weight": weights}
        self.are_supported = hasattr(search, "_init_callback_context")
        """Whether the installed scikit-learn has callbacks."""
        self._root: Any = None
        self._search_task: Any = None
        self._fits_started = 0

    def begin(self, most_fits: int | None) -> None:
        """Announce the search."""
        if not self.are_supported:
            return
        search = self._search
        self._root = search._init_callback_context(max_subtasks=1 + bool(search.refit))
        self._root.call_on_fit_task_begin(**self._arguments("begin"))
        self._search_task = self._root.subcontext(
            task_name="search", max_subtasks=most_fits, sequential_subtasks=False
        )
        self._search_task.call_on_fit_task_begin(estimator=search)

    def for_one_fit(self) -> dict[str, Any]:
        """Return the arguments that give one fit its place in the tree."""
        task = self._search_task.subcontext("candidate-split-evaluation", self._fits_started)
        self._fits_started += 1
        routed = {} if self._routed is None else {"callback_params": self._routed}
        return {"caller": self._search, "callback_ctx": task, **routed}

    def end_search(self) -> None:
        """Announce that the last candidate is scored."""
        if self.are_supported:
            self._search_task.call_on_fit_task_end(estimator=self._search)

    @contextlib.contextmanager
    def refitting(self, model: Any) -> Iterator[None]:
        """Announce the refit of a model, or of an ensemble if `model` is None."""
        if not self.are_supported:
            yield
            return
        task = self._root.subcontext(task_name="refit-with-best-params")
        with contextlib.nullcontext() if model is None else task.propagate_callback_context(model):
            task.call_on_fit_task_begin(**self._arguments("begin"))
            yield
        task.call_on_fit_task_end(**self._arguments("end"))

    def end(self) -> None:
        """Announce that `fit` is over."""
        if self.are_supported:
            self._root.call_on_fit_task_end(**self._arguments("end"))

    def _arguments(self, moment: str) -> dict[str, Any]:
        metadata = self._weights if self._routed is None else self._routed[f"on_fit_task_{moment}"]
        return {"estimator": self._search, "X": self._X, "y": self._y, "metadata": metadata}
