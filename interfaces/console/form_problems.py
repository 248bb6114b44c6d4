"""Problems as a form shows them: each at its field."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class FormProblem:
    place: str  # such as "stages 2.stress_kpa". Empty when it is about no one field
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


def placed(problem: str, file_name: str) -> FormProblem:
    """A file's problem starts with where it is: `FILE, line N, PLACE: `, as `Source.word` writes it.

    The name and the lines of a file that a form wrote would mean nothing to the user, so they are left out.
    """
    location = rf"{re.escape(file_name)}(?:, line \d+)?(?:, (?P<place>[^:]+))?: "
    found = re.match(location, problem)
    if not found:
        return FormProblem("", problem)
    message = problem[found.end() :]
    return FormProblem(found["place"] or "", message[:1].upper() + message[1:])
