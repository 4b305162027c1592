"""Settings of `fault-classifier`."""

from pydantic import Field

from fabwatch_server.detectors.settings import Seconds, StreamSettings


class ClassifierSettings(StreamSettings):
    window: Seconds | None = Field(
        None, description="The time that one verdict on a stream covers; by default 10 s."
    )
