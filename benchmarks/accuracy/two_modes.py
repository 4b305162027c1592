"""A simulated screwdriving station that serves two kinds of joint, both healthy."""

import numpy as np

from fabwatch import Run
from fabwatch_cli.simulators.screwdriver import FAULT_SIZES, tighten

RARE_SHARE = 0.15
TRAINING_RUNS = 300
TEST_RUNS = 600  # of each group


def simulate(seed: int = 0) -> tuple[list[Run], dict[str, list[Run]]]:
    """Training runs, and test runs by group: `common`, `rare`, and `faulty` in the same mix of joints."""
    random = np.random.default_rng(seed)

    def mixed(name: str, count: int, faults: list[str]) -> list[Run]:
        rare = random.permutation(count) < RARE_SHARE * count
        return [
            tighten(random, f"{name}-{number}", gasket=gasket, fault=faults[number % len(faults)])
            for number, gasket in enumerate(rare)
        ]

    training = mixed("training", TRAINING_RUNS, [""])
    groups = {
        name: [tighten(random, f"{name}-{number}", gasket=name == "rare") for number in range(TEST_RUNS)]
        for name in ("common", "rare")
    }
    return training, groups | {"faulty": mixed("faulty", TEST_RUNS, list(FAULT_SIZES))}
