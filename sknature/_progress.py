"""One progress bar for terminals and notebooks."""

import warnings
from typing import Any


def progress_bar(total: int | None, label: str, unit: str, show: bool = True) -> Any:
    """Return a tqdm bar: a widget in a notebook that has ipywidgets, else text."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # tqdm warns as it falls back to text
        from tqdm.auto import tqdm

    # A rate of seconds per second says nothing.
    layout = "{l_bar}{bar}| {n_fmt}/{total_fmt} s{postfix}" if unit == "s" else None
    return tqdm(total=total, desc=label, unit=unit, disable=not show, bar_format=layout)
