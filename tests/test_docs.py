"""The code in the README and the guides runs, and the reference is whole."""

import doctest
import importlib
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import skgps

ROOT = Path(__file__).parent.parent
GUIDES = [p for p in sorted(ROOT.glob("doc/*.rst")) if ">>>" in p.read_text("utf-8")]


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_guide(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.NORMALIZE_WHITESPACE
    failed, tried = doctest.testfile(
        str(page), False, optionflags=flags, encoding="utf-8"
    )
    assert tried and not failed


def test_readme():
    text, names = (ROOT / "README.md").read_text("utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    assert names["sobol"].total_order_.argmax() == 0 and names["result"].fun < 1e-3
    edges = 0.3 + np.sqrt(np.array([2.6, 3.0]) / 8)
    truth = stats.beta(3, 7).sf(edges).mean()
    assert names["study"].probability_ == pytest.approx(truth, rel=0.1)


def test_every_public_name_is_in_the_reference():
    listed = set((ROOT / "doc/api.rst").read_text("utf-8").split())
    for home in {*skgps._HOMES, "interop.skopt", "interop.optuna"}:
        assert set(importlib.import_module(f"skgps.{home}").__all__) <= listed
