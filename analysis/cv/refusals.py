"""The reasons for having no pick that several Cv methods share."""

from ..readings import NoFit


class StoppedEarly(NoFit):
    def __init__(self, degree_reached: float | None = None) -> None:
        reason = "the readings stop before the end of primary consolidation"
        if degree_reached is not None:
            reason += f", at about {degree_reached:.0%} of it"
        super().__init__(reason)


class TooFast(NoFit):
    def __init__(self) -> None:
        super().__init__(
            "primary consolidation was half over by the first readings: read sooner and more often"
        )


class NoSShape(NoFit):
    def __init__(self) -> None:
        super().__init__(
            "the curve against log time has no S-shape, so primary consolidation cannot be told from creep: "
            "it was too fast for the readings, or too small beside the creep"
        )
