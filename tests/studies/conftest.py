import itertools
from types import SimpleNamespace

import pytest

from labs_pce.studies.run import bench


@pytest.fixture
def ticking_clock(monkeypatch):
    """A study's minutes pass by a second at each look, however fast the machine is."""
    monkeypatch.setattr(bench, "time", SimpleNamespace(monotonic=itertools.count().__next__))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "study.csv"
