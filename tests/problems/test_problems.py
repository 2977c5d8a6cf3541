"""The test problems have their published values."""

import pickle
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgps import problems
from skgps.problems._airfoil import coefficients, outline


@pytest.mark.parametrize("make", [problems.ishigami, problems.sobol_g, problems.truss])
def test_stated_indices_match_scipys_estimate(make):
    model = make()
    found = stats.sobol_indices(
        func=lambda X: model(X.T),
        n=2**14,
        dists=list(model.distributions.values()),
        rng=0,
    )
    assert_allclose(found.first_order, model.first_order, atol=0.006)
    assert_allclose(found.total_order, model.total_order, atol=0.004)


def test_truss_displacements():
    model = problems.truss()
    means = [d.mean() for d in model.distributions.values()]
    assert model(means) == pytest.approx(2.488, abs=1e-3)
    found = problems.two_objective_truss()([[1] * 10, [20] * 10])
    assert_allclose(found, [[10, 2.375], [200, 0.1188]], rtol=1e-3)
    assert problems.weighted_truss()([1] * 10) == pytest.approx(
        0.03 + 0.4 * 2.375 / 3, 1e-3
    )


@pytest.mark.parametrize(
    "model, best, point, value",
    [
        (problems.schwefel(), 420.9687, [0, 0], 837.9658),
        (problems.rosenbrock(), 1, [0, 0, 0, 2], 403),
        (problems.levy(2), 1, [5, 5], 2 + 10 * np.sin(1) ** 2),
        (problems.ackley(), 0, [1] * 16, 20 - 20 * np.exp(-0.2)),
    ],
)
def test_single_objective_values(model, best, point, value):
    assert model([best] * len(point)) == pytest.approx(model.minimum, abs=1e-8)
    assert model.minimum == pytest.approx(0, abs=3e-5)
    assert pickle.loads(pickle.dumps(model))(point) == pytest.approx(value)
    with pytest.raises(ValueError, match=f"Expected {len(point)} values"):
        model([1.0])


def test_multi_objective_values():
    from pymoo.problems import get_problem

    assert_allclose(problems.kno1()([2.2058] * 2), 20 - 19.7231 / np.sqrt(2), atol=1e-3)
    assert_allclose(problems.vlmop2()([0.5**0.5] * 2), [0, 1 - np.exp(-4)], atol=1e-12)
    assert_allclose(problems.vlmop3()([0, 0]), [0, 17 + 1 / 27, -0.1])
    X = np.random.default_rng(0).random((5, 8))
    assert_allclose(problems.dtlz2a()(X), get_problem("dtlz2", n_var=8).evaluate(X))


def test_the_camber_line_has_its_limit_at_the_nose():
    at_nose, nearly = outline(0.04, 0.0, 0.12), outline(0.04, 1e-9, 0.12)
    assert_allclose(np.delete(at_nose, 120, 0), np.delete(nearly, 120, 0), atol=1e-7)


def test_a_missing_xfoil_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(FileNotFoundError, match="xfoil"):
        problems.airfoil()


@pytest.mark.skipif(not shutil.which("xfoil"), reason="XFOIL is not installed")
def test_xfoil_on_the_naca_2412():
    found = coefficients(np.array([0.02, 0.4, 0.12]), 60)
    # XFOIL's own NACA command adds thickness vertically, which gives less lift.
    assert_allclose(found[0], [0.2865, 0.00554], rtol=0.04)
    ratio = problems.airfoil(60)([0.02, 0.4, 0.12])
    assert ratio == pytest.approx(-(found[:, 0] / found[:, 1]) @ [0.4, 0.2, 0.2, 0.2])
    assert np.isnan(problems.airfoil(timeout=0.01)([0.02, 0.4, 0.12]))


def test_only_a_missing_screen_is_an_error(monkeypatch):
    shape, said = np.array([0.02, 0.4, 0.12]), "xvfb-run: error: {}"
    crash = "Floating point exception\n" + said.format("problem while cleaning up")
    monkeypatch.setattr("skgps.problems._airfoil._run", lambda *_: crash)
    assert np.isnan(coefficients(shape, 1)).all()
    crash = said.format("Xvfb failed to start")
    with pytest.raises(RuntimeError, match="virtual screen"):
        coefficients(shape, 1)
