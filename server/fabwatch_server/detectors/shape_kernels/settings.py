"""The settings of `shape-kernels`."""

from typing import Literal

from pydantic import Field

from fabwatch_server.detectors.settings import Settings


class ShapeKernelSettings(Settings):
    sections: int = Field(
        0, ge=0, le=64, description="Kernels for each sensor, each two sections long; from the data, if 0."
    )
    max_shapes: int = Field(6, ge=1, le=16, description="How many healthy shapes one kernel may learn.")
    epochs: int = Field(20, ge=1, le=500, description="Rounds of network training, each of 320 drawn runs.")
    published: bool = Field(False, description="The method as its paper gives it, without the mends.")
    convolution: Literal["deviation", "ordinary"] = Field(
        "deviation", description="`ordinary` is the paper's benchmark, and implies `published`."
    )

    @property
    def mended(self) -> bool:
        return not self.published and self.convolution == "deviation"

    @property
    def guarded(self) -> bool:
        return self.mended
