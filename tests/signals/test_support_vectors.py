import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC, SVR

from fabwatch_server.signals import support_fitting as fitting
from fabwatch_server.signals.support_vectors import Regression, probabilities

pytestmark = pytest.mark.filterwarnings("error")
WIDTH = np.array([1.5, 40.0])


def inputs_of(rng, rows):
    return rng.uniform(-1, 1, (rows, 2)) * [2, 50] + [0, 1000]


def test_the_numpy_sums_are_the_machines_own():
    inputs = inputs_of(np.random.default_rng(0), 600)
    low, high = inputs.min(axis=0), inputs.max(axis=0)
    points = (inputs - low) / WIDTH
    curve = SVR(gamma=1).fit(points[:200], np.sin(inputs[:200, 0]))
    boundary = SVC(gamma=1).fit(points[:200], inputs[:200, 1] > 1010)
    ours = fitting.kernel_sum([curve, boundary], points[:200], low, high, WIDTH).decide(inputs)
    np.testing.assert_allclose(
        ours.T, [curve.predict(points), boundary.decision_function(points)], atol=1e-10
    )


def test_regression_gives_what_scikit_learn_gives():
    rng = np.random.default_rng(0)
    inputs = inputs_of(rng, 300)
    targets = np.stack([inputs[:, 0] ** 2, np.sin(inputs[:, 1] / 20)], 1) + rng.normal(0, 0.1, (300, 2))
    ours = fitting.fit_regression(inputs, targets, WIDTH, np.array([0]), rng).predict(inputs)

    points = inputs / WIDTH
    for column, target in enumerate(targets.T):
        trend = Ridge(alpha=fitting.TREND_PENALTY).fit(points[:, :1], target).predict(points[:, :1])
        spread = (target - trend).std()
        machine = SVR(gamma=1, C=fitting.REGRESSION_PENALTY, epsilon=fitting.REGRESSION_TUBE)
        bends = machine.fit(points, (target - trend) / spread).predict(points)
        np.testing.assert_allclose(
            ours[:, column], trend + spread * bends, atol=5e-3
        )  # the solver's tolerance


@pytest.mark.parametrize("count", [2, 4])
def test_probabilities_are_those_of_scikit_learn(count):
    rng = np.random.default_rng(1)
    inputs = inputs_of(rng, 300)
    classes = np.digitize(inputs[:, 0] + rng.normal(0, 0.4, 300), np.linspace(-2, 2, count + 1)[1:-1])
    folds = fitting.time_blocks(classes, 5)
    # Every fold must span the whole range, or ours would hold the rows that scikit-learn extrapolates.
    corners = np.tile([[-2, 950], [2, 1050]], (2, 1))
    inputs, classes = np.vstack([inputs, corners]), np.append(classes, [0, count - 1] * 2)
    folds = np.append(folds, [0, 0, 1, 1])
    ours, held_out = fitting.fit_classifier(inputs, classes, WIDTH, folds, rng, lambda done: None)

    points = inputs / WIDTH
    machines = OneVsRestClassifier(SVC(gamma=1, C=fitting.CLASSIFIER_PENALTY, class_weight="balanced"))
    split = PredefinedSplit(folds)
    decisions = cross_val_predict(machines, points, classes, cv=split, method="decision_function")
    decisions = decisions.reshape(len(points), -1)
    platt = LogisticRegression(C=fitting.CALIBRATION_PENALTY, max_iter=1000).fit(decisions, classes)
    final = machines.fit(points, classes).decision_function(points).reshape(len(points), -1)
    np.testing.assert_allclose(probabilities(held_out), platt.predict_proba(decisions), atol=5e-3)
    np.testing.assert_allclose(probabilities(ours.decide(inputs)), platt.predict_proba(final), atol=5e-3)


def test_a_regression_follows_its_trend_past_the_trained_range():
    rng = np.random.default_rng(2)
    inputs = inputs_of(rng, 200)
    line = fitting.fit_regression(inputs, 3 * inputs[:, :1], WIDTH, np.array([0]), rng)
    assert line.predict(np.array([[20.0, 1000]]))[0, 0] == pytest.approx(60, rel=0.01)


def test_stacked_regressions_give_what_each_gives_alone():
    rng = np.random.default_rng(4)
    parts = [inputs_of(rng, rows) for rows in (30, 90)]
    curves = [fitting.fit_regression(part, part**2, WIDTH, np.array([0]), rng) for part in parts]
    inputs = inputs_of(rng, 600)
    np.testing.assert_allclose(
        Regression.stack(curves).predict(inputs), [curve.predict(inputs) for curve in curves]
    )


def test_a_bounded_sample_keeps_the_rare_operating_point():
    rng = np.random.default_rng(3)
    points = np.append(rng.normal(0, 0.01, 10_000), np.full(20, 5.0))[:, None]
    rows = fitting.spread_sample(points, 100, rng)
    assert len(set(rows)) == 100
    assert np.sum(rows >= 10_000) == 20


def test_folds_are_blocks_of_time_within_each_group():
    assert fitting.time_blocks(np.array([0, 0, 0, 0, 1, 1]), 2).tolist() == [0, 0, 1, 1, 0, 1]
