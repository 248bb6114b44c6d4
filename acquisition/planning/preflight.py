"""Everything that can be found wrong with a rig and a test before anything moves."""

from collections.abc import Sequence

from ...config.errors import InputError
from ...config.rig import RigFile
from ...config.secrets import refuse_written_secrets
from ...config.source import Source
from ...config.test import TestFile
from ...drivers.devices import device_problems
from .doubts import doubts_of


def load_rig(source: Source) -> RigFile:
    rig, problems = _salvage_rig(source)
    if rig is None or problems:
        raise InputError(*problems)
    return rig


def load_setup(test_source: Source, rig_source: Source, more: Sequence[str] = ()) -> tuple[TestFile, RigFile]:
    """Both files, or an InputError that lists every problem in and between them, and `more`."""
    # The stages bring the record and SQLAlchemy with them, which loading a rig alone does without.
    from .stage_checks import role_problems, stage_problems

    rig, problems = _salvage_rig(rig_source)
    test, test_problems = test_source.salvage(TestFile)
    problems += test_problems
    if test and rig:
        problems += [rig_source.word(*problem) for problem in role_problems(test, rig, test.stages)]
        problems += [test_source.word(*problem) for problem in stage_problems(test, rig, test.stages)]
    if test is None or rig is None or problems or more:
        raise InputError(*problems, *more)
    return test, rig


def setup_doubts(test_source: Source, rig_source: Source) -> list[str]:
    """Each with its line. There are none while the files have real problems, which are told first."""
    try:
        test, _ = load_setup(test_source, rig_source)
    except InputError:
        return []
    return [test_source.word(*doubt) for doubt in doubts_of(test)]


def _salvage_rig(source: Source) -> tuple[RigFile | None, list[str]]:
    refuse_written_secrets(source)
    rig, problems = source.salvage(RigFile)
    if rig:
        problems += [source.word(*problem) for problem in (*rig.problems(), *device_problems(rig))]
    return rig, problems
