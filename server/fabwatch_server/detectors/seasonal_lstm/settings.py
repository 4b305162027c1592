"""The settings of `seasonal-lstm`."""

import contextlib
from typing import Annotated, Literal, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from fabwatch_server.detectors.settings import CommaSeparated, Seconds, StreamSettings
from fabwatch_server.signals.alarms import Filter


class NetworkSize(NamedTuple):
    steps: int  # windows of features in a sequence
    outer: int  # units of the first and last LSTM layers
    inner: int
    latent: int


NETWORK_SIZES = {"small": NetworkSize(6, 32, 16, 8), "published": NetworkSize(60, 128, 64, 16)}


class SeasonalLstmSettings(StreamSettings):
    periods: Literal["auto", "none"] | Annotated[tuple[Seconds, ...], CommaSeparated] = Field(
        "auto", description="The season's periods, such as `1d,7d`; `auto` reads them from the spectrum."
    )
    time_zone: str = Field(
        "UTC",
        max_length=64,
        description="The plant's time zone, such as `Asia/Taipei`; shifts follow its clock.",
    )
    window: Seconds = Field(
        0.0,
        description="How much time each verdict covers; 0 for an hour, held to between 12 and 60 samples.",
    )
    network: Literal["small", "published"] = Field("small", description="The size of the autoencoder.")
    epochs: int = Field(40, ge=1, le=200, description="The most rounds of training, each of 25 batches.")
    filter: Filter = Field("none", description="How consecutive scores of a stream are smoothed.")
    confirm_time: Seconds = Field(
        4 * 3600.0, description="How long a critical score lasts before the state follows."
    )

    @property
    def needs_clock(self) -> bool:
        return self.periods != "none"

    @field_validator("periods", mode="wrap")
    @classmethod
    def _readable_periods(cls, given: object, read: ValidatorFunctionWrapHandler) -> object:
        """Left alone, the error would name only the first form that the setting can take."""
        with contextlib.suppress(ValidationError):
            if periods := read(given):
                return periods
        raise ValueError("give auto, none, or durations such as 1d,7d")

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"there is no time zone {name!r}; use a name such as Europe/Berlin") from None
        return name
