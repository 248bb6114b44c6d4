"""Readings with the specimen at rest, which show the results what the transducers' zeros are."""

from dataclasses import dataclass

from ..record.marks import Mark
from .stage_run import StageRun

ZERO_POLLS = 36  # average a transducer's noise, and a regulator's ripple, to a sixth


@dataclass(frozen=True, kw_only=True)
class AtRest(Mark):
    """From `from_s` to this mark nothing drove the water."""

    from_s: float


class ZeroBefore(AtRest):
    """The stage had not yet begun to drive it."""

    NAME = "zero before"


class ZeroAfter(AtRest):
    """The stage had stopped driving it. A permeability stage still had its base valve open."""

    NAME = "zero after"


async def read_zero(run: StageRun, kind: type[AtRest], for_s: float) -> None:
    if run.reached(kind):
        return
    from_s = run.now_s()
    run.poller.set_max_period(for_s / ZERO_POLLS)
    await run.pause(from_s, for_s)
    run.poller.set_max_period()
    run.mark(kind(from_s=from_s))
