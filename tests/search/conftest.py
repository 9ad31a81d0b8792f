import numpy as np
import pytest
from toys import Landscape


@pytest.fixture
def fitted():
    """The parameters of each fit of a `Landscape` in this process, emptied for the test."""
    Landscape.fitted.clear()
    return Landscape.fitted


@pytest.fixture
def rows():
    return np.arange(24.0).reshape(12, 2), np.arange(12) % 2
