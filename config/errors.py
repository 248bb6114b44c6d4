"""The two failures a user is told about without a traceback."""


class InputError(ValueError):
    """Something the user gave is wrong. Each problem names the file, the place and the fix. Exit code 2."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class Failure(RuntimeError):
    """The input was fine but the work could not be done. Exit code 1."""
