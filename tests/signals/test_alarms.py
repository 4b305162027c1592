import numpy as np
import pandas as pd

from fabwatch_server.signals.alarms import AlarmMemory, AlarmPolicy

SCORES = np.random.default_rng(0).normal(size=50)


def states(policy, scores):
    memory = AlarmMemory()
    return "".join(policy.state(score, time, memory)[0] for time, score in enumerate(scores))


def test_the_filters_are_those_of_pandas():
    series = pd.Series(SCORES)
    np.testing.assert_allclose(AlarmPolicy("median", 5).smooth_all(SCORES), series.rolling(5, 1).median())
    np.testing.assert_allclose(
        AlarmPolicy("ewma", 5).smooth_all(SCORES), series.ewm(span=5, adjust=False).mean()
    )


def test_the_limits_are_where_health_crosses_its_tiers():
    assert states(AlarmPolicy(), [1, 1.001, 1.81, 1.83]) == "nwwc"


def test_critical_waits_for_an_unbroken_confirmation_time():
    assert states(AlarmPolicy(confirm_seconds=2), [3, 3, 1.2, 3, 3, 3, 3]) == "wwwwwcc"


def test_an_alarm_clears_only_well_below_its_limit():
    assert states(AlarmPolicy(hysteresis=0.1), [0.95, 1.1, 0.95, 0.85, 2, 1.7, 1.6]) == "nwwnccw"
