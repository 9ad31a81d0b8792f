"""One progress bar for terminals and notebooks."""

import warnings
from typing import Any


def progress_bar(total: int | None, label: str, unit: str, show: bool = True) -> Any:
    """Return a tqdm bar: a widget in a notebook that has ipywidgets, else text."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # tqdm warns as it falls back to text
        from tqdm.auto import tqdm

    return tqdm(total=total, desc=label, unit=unit, disable=not show)
