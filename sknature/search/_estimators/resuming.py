"""Open a search's checkpoint, also if an earlier release wrote it over other defaults."""

import contextlib
import functools
import os
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from ..._files import FileInUse
from .._fitting import Splits
from .._history import (
    Event,
    Memory,
    OtherSearch,
    OutdatedScores,
    Resumption,
    data_identity,
    find_earlier_files,
    path_beside,
    resume,
)
from .._space import earlier_spaces, parts_from_defaults
from .settings import Settings


@contextlib.contextmanager
def resume_search(
    settings: Settings,
    resumption: Callable[[], Resumption],
    data: tuple[Any, Any, dict[str, Any]],
    memory: Memory | None,
) -> Iterator[tuple[Memory, Splits, Callable[[Event], None]]]:
    """As `resume`. If an earlier release's file is resumed, `settings` gets that file's space."""
    given, todays_space = settings.given, settings.space
    if not isinstance(given.checkpoint, str | os.PathLike):
        with resume(resumption(), given.checkpoint, given.warm_start, memory) as found:
            yield found
        return
    path = os.path.expanduser(os.fspath(given.checkpoint))
    is_folder, outdated = os.path.isdir(path), None
    arguments = given.estimator, given.param_grid, *data[:2]
    files = find_earlier_files(
        path,
        settings.facts(),
        lambda: data_identity(*data),
        functools.cache(lambda: list(map(settings.facts, earlier_spaces(*arguments)))),
        functools.cache(lambda: parts_from_defaults(*arguments)),
    )
    with contextlib.ExitStack() as stack:
        for file in files:
            if file.excused and os.path.exists(path_beside(path)):  # an earlier call began it
                path = path_beside(path)
                break
            settings.use_space(file.space)
            attempt = resume(resumption(), file.path, given.warm_start, memory, file.excused)
            try:
                found = stack.enter_context(attempt)
            except OutdatedScores:
                outdated = file.path
            except (OtherSearch, FileInUse):
                if not is_folder:
                    raise
            else:
                yield found
                return
        if settings.space is not todays_space:
            settings.use_space(todays_space)
        if outdated is not None:
            path = path if is_folder else path_beside(path)
            warnings.warn(
                f"checkpoint {outdated!r} was written over the default models or ranges of an "
                "earlier release, and its scores do not hold for today's. It is kept as it is, "
                f"and the search begins anew in {path!r}, from where it will resume.",
                UserWarning,
                stacklevel=3,
            )
        yield stack.enter_context(resume(resumption(), path, given.warm_start, memory))
