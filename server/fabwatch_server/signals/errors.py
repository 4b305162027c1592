"""The one error that bad data or bad settings raise."""


class BadInput(ValueError):
    """The caller must mend `field`; the message gives the cause and the mend."""

    def __init__(self, field: str, cause: str, run_id: str = "") -> None:
        super().__init__(f"{field}: {cause}")
        self.field = field
        self.cause = cause
        self.run_id = run_id
