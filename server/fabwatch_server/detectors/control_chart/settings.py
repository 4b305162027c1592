"""Settings of `control-chart`."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from fabwatch_server.detectors.settings import CommaSeparated, Seconds, StreamSettings
from fabwatch_server.signals.errors import BadInput

Sides = Literal["both", "upper", "lower"]
Names = Annotated[tuple[str, ...], CommaSeparated]


class ChartSettings(StreamSettings):
    drivers: Names = Field((), description="The channels that set the operating point, such as speed.")
    responses: Names = Field((), description="The channels to chart; by default, all but the drivers.")
    window: Seconds | None = Field(None, description="The time that one verdict covers; by default 10 s.")
    sides: Sides = Field("both", description="Whether a response alarms when high, when low, or both.")
    sigma: float | None = Field(
        None,
        ge=1,
        le=100,
        description="A warning limit in standard deviations, in place of false_alarm_rate.",
    )
    fleet: Literal["mixture", "pooled"] = Field(
        "mixture", description="With several chambers: a weighted curve for each, or one curve for all."
    )

    def roles(self, channels: Sequence[str]) -> tuple[list[int], list[int]]:
        """The positions of the drivers, and of the responses, among the channels."""
        known = ", ".join(channels)
        if len(channels) < 2:
            raise BadInput(
                "runs", f"a control chart needs a driver and a response, but {known} is the only channel; "
                "add the other, or use online-gaussian",
            )  # fmt: skip
        if not self.drivers:
            raise BadInput(
                "settings.drivers", "name the channels that the others depend on, as in drivers=speed; "
                f"choose from {known}. The rest are charted, unless responses names some of them",
            )  # fmt: skip
        for key, names in (("drivers", self.drivers), ("responses", self.responses)):
            if unknown := [name for name in names if name not in channels]:
                raise BadInput(f"settings.{key}", f"there is no channel {unknown[0]!r}; choose from {known}")
        if both := [name for name in self.responses if name in self.drivers]:
            raise BadInput("settings.responses", f"{both[0]!r} is also a driver; list it as one or the other")
        responses = self.responses or [name for name in channels if name not in self.drivers]
        if not responses:
            raise BadInput("settings.drivers", "every channel is a driver; leave out the ones to chart")
        return (
            [row for row, name in enumerate(channels) if name in self.drivers],
            [row for row, name in enumerate(channels) if name in responses],
        )
