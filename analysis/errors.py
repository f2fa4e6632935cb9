"""The error for input that cannot be used."""


class InputError(ValueError):
    """One or more faults in a user's input. Each names its cause and, where there is one, the fix."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)
