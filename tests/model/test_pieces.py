"""A long table is recorded piece by piece, and the pieces add up to the whole."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relgraph as rg
from relgraph import priors
from relgraph.model import pieces as module
from relgraph.model.model import Model
from relgraph.model.pieces import pieces
from relgraph.tape.tape import Tape, torch_value_and_gradient


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(module, "PIECE_ROWS", 20)
    monkeypatch.setattr(module, "_ROWS_FOR_EACH_UNKNOWN", 0)


def every_kind_of_evidence():
    random, system = np.random.default_rng(0), rg.System()
    system.component("motor", rg.Weibull(effects=["lot"]))
    system.component("fan", rg.Lognormal())
    system.component("seal", rg.Margins({"gap": rg.Measure(0, passing=["fair", "good"])}))
    system.series("drive", ["motor", "fan"])
    system.parallel("top", ["fan", "seal"])

    def ages():
        return random.integers(1, 200, 90) / 50

    lots = {"lot": random.choice(["old", "new"], 90)}
    system.add_lifetimes("motor", time=ages(), failed=ages() < 2, count=np.arange(90) % 3, at=lots)
    system.add_lifetimes("drive", lower=0.01, upper=ages(), cause="fan", at=lots)
    system.add_lifetimes("fan", time=[1, 2], entry=0.5)
    system.add_counts("fan", failures=np.arange(90) % 2, exposure=ages())
    for node in ("seal", "top"):
        system.add_pass_fail(node, successes=np.arange(90) % 4, trials=3, time=ages())
    system.add_measurements("seal", "gap", value=ages(), time=ages())
    system.add_grades("seal", "gap", grade=["fail", "fair", "good"] * 30, time=ages())
    system.add_outcomes("top", pd.DataFrame({"fan": ["S", "F"] * 45, "seal": "S", "time": ages()}))
    return system


def test_pieces_add_up_for_every_kind_of_evidence(small_pieces):
    model = Model(every_kind_of_evidence())
    parts = list(pieces(model))
    assert len(parts) > 15
    tape = Tape(model.log_density, np.zeros(model.dimension), pieces=parts)
    for point in np.random.default_rng(1).uniform(-1, 1, (3, model.dimension)):
        (value, gradient), (wanted, slope) = (
            tape(point),
            torch_value_and_gradient(model.log_density, point),
        )
        assert value == pytest.approx(wanted, rel=1e-10)
        assert gradient == pytest.approx(slope, rel=1e-8, abs=1e-8)


def exponential(lives):
    system = rg.System()
    system.component("pump", rg.Exponential(priors.Gamma(2, 1)))
    system.add_lifetimes("pump", time=lives)
    return system


def test_equal_rows_still_merge(small_pieces):
    sizes = []
    for repeats in (2, 7):
        model = Model(exponential(np.tile(np.arange(1.0, 101), repeats)))
        sizes.append(Tape(model.log_density, np.zeros(1), pieces=pieces(model)).operations)
    assert sizes[0] == sizes[1]


def test_a_fit_in_pieces_has_the_conjugate_posterior(small_pieces):
    lives = np.random.default_rng(2).exponential(3, 100)
    found = rg.fit(exponential(lives), engine="compiled", seed=1).parameters().iloc[0]
    exact = stats.gamma(102, scale=1 / (1 + lives.sum()))
    assert found["estimate"] == pytest.approx(
        exact.mean(), abs=4 * exact.std() / found["ess"] ** 0.5
    )
    assert found["sd"] == pytest.approx(exact.std(), rel=0.1)
