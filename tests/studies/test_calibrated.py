"""A small run of benchmarks/calibrate.py."""

import importlib

import numpy as np
import pytest
from support import ROOT

STORIES = ["regimes", "shared parts", "masked lifetimes", "measurements"]


@pytest.fixture
def run(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    calibrate = importlib.import_module("calibrate")
    monkeypatch.setitem(calibrate.ANALYSES, "NUTS", calibrate.ANALYSES["NUTS, wrong model"])

    def run(story, analysis):
        outcomes = [calibrate.replicate(calibrate.Task(story, analysis, s)) for s in range(50)]
        return calibrate.uniformity(outcomes), np.mean([o["covered"]["system"] for o in outcomes])

    return run


@pytest.mark.parametrize("story", STORIES)
def test_ranks_are_uniform_and_intervals_cover(run, story):
    p, coverage = run(story, "NUTS")
    assert p > 0.002
    assert coverage > 0.9 - 4 * np.sqrt(0.9 * 0.1 / 50)


@pytest.mark.parametrize("story", ["regimes", "masked lifetimes"])
def test_a_wrong_likelihood_is_caught(run, story):
    assert run(story, "NUTS, wrong model")[0] < 0.002
