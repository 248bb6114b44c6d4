"""Everything that looks on at a run from the command line. Control waits for none of it."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from ...acquisition.control.controller import Controller
from ...acquisition.record.reader import Record
from ..console.access import Address
from ..runtime.analysis_worker import accompanied
from .terminal import showing


@dataclass(frozen=True)
class Observers:
    screen: TextIO | None  # where progress is shown, if anywhere
    console: Address | None = None

    @contextmanager
    def __call__(self, folder: Path, controller: Controller) -> Iterator[None]:
        unwritten = controller.journal.writer.unwritten_events
        paced = controller.clock.speed is not None
        if paced:
            sys.setswitchinterval(0.001)  # the longest that an onlooking thread can keep a poll waiting
        with ExitStack() as stack:
            if Record(folder).rig.telemetry.wanted:
                from ..telemetry.service import telling

                stack.enter_context(telling(folder, unwritten, self.screen))
            if self.screen or paced:
                # Nobody can watch a full-speed run whose output a program is reading.
                console = self.console if paced or self.screen is sys.stdout else None
                stack.enter_context(accompanied(folder, console, self.screen))
            if self.screen:
                stack.enter_context(showing(folder, unwritten, self.screen))
            yield
