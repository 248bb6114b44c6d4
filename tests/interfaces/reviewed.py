"""An imported test of five loads and an unloading, with one misread dial, for an engineer to review."""

import shutil

import numpy as np

from tests.compatibility.command_line import printed
from tests.reference.terzaghi import HAND_READ_S, record

LOADS = {25: 0.1, 50: 0.15, 100: 0.4, 200: 1.2, 400: 1.3, 110: -0.2}  # kPa, and primary settlement in mm
MISREAD_STEP, MISREAD_S, MISREAD_MM = 4, 240, 0.06
_made = {}


def sheet_text(*, misread):
    lines = ["step,stress_kpa,time_s,settlement_mm"]
    total_mm = 0.0
    for number, (stress_kpa, primary_mm) in enumerate(LOADS.items(), 1):
        shape = {"primary_mm": primary_mm, "seating_mm": primary_mm / 20, "creep_mm": primary_mm / 30}
        readings_mm = total_mm + record(HAND_READ_S, 600, noise_mm=0, **shape).settlement_mm
        is_misread = np.equal(HAND_READ_S, MISREAD_S) & (number == MISREAD_STEP)
        for time_s, reading_mm, wrong in zip(HAND_READ_S, readings_mm, is_misread, strict=True):
            if misread or not wrong:
                lines.append(f"{number},{stress_kpa},{time_s:g},{reading_mm + wrong * MISREAD_MM:.4f}")
        total_mm = readings_mm[-1]
    return "\n".join(lines) + "\n"


OPTIONS = ("--height-mm", 20, "--drainage", "two-way", "--void-ratio", 1.2)


def imported_sheet(folder, tmp_path_factory):
    """A copy of the run, which is made once."""
    if not _made:
        made = tmp_path_factory.mktemp("reviewed")
        (made / "sheet.csv").write_text(sheet_text(misread=True))
        printed("import", made / "sheet.csv", "--out", made / "run", *OPTIONS)
        _made["run"] = made / "run"
    return shutil.copytree(_made["run"], folder)
