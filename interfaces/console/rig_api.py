"""The routes that prepare a rig and work it by hand. Only a POST ever opens a port."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, Depends, Request, Response
from pydantic import Field

from ...acquisition.commissioning.free_rig import note_emptied, occupant
from ...acquisition.rig.manual_settings import read_number, read_settings
from ...acquisition.rig.outputs import wired_outputs
from ...config.errors import InputError
from ...config.rig import RigFile
from ...simulators.bench.directory import bench_of, running_benches
from ...simulators.bench.mailbox import ask
from . import rig_files
from .errors import HttpNotFound
from .rig_files import Cables, Form, NewDevice, NewRig, RigFacts, Typed, Wiring, read_rig
from .rig_jobs import Job, JobOrder, ManualJob, ProcedureJob
from .rig_ports import find_ports, offered_ports
from .rig_session import RigSession
from .routing import ManyRuns, Signed, TheFeed, answer_action
from .site import json_response

api = APIRouter(prefix="/api")

Values = Annotated[dict[Typed, Typed | float], Field(max_length=20)]
Change = TypeVar("Change", bound=Form)


class Nothing(Form):
    pass


class RunSetting(Signed):
    settings: Values
    reason: Annotated[str, Field(max_length=2000)] = ""


class RigSetting(Form):
    settings: Values
    max_stress_kpa: Typed | float | None  # null says that the cell holds no specimen


class JobAnswer(Form):
    question: Typed
    text: Typed = ""


class JobKeeping(Form):
    despite_doubts: bool = False


class BenchWork(Form):
    hand: Values = Field(default_factory=dict)
    mount: Literal["soil", "steel", "empty"] | None = None


def _path(rig: str, catalog: ManyRuns) -> Path:
    return rig_files.rig_path(catalog.folder, rig)


TheRig = Annotated[Path, Depends(_path)]


# A held run


@api.post("/runs/{run}/actions/set")
def set_in_run(feed: TheFeed, body: RunSetting, request: Request) -> Response:
    asked = {"settings": list(body.settings.items()), "reason": body.reason}
    return answer_action(feed, "set", body, request, asked)


# The files


@api.get("/rigs")
def rigs(catalog: ManyRuns) -> Response:
    paths = rig_files.rig_paths(catalog.folder).values()
    return json_response({"rigs": [rig_files.describe(path) for path in paths], **rig_files.choices()})


@api.post("/rigs")
def create(catalog: ManyRuns, new: NewRig) -> Response:
    return json_response({"file": rig_files.create(catalog.folder, new)}, 201)


@api.get("/rigs/{rig}")
def rig(path: TheRig) -> Response:
    return json_response(rig_files.describe(path))


@api.post("/rigs/{rig}/facts")
def change_facts(catalog: ManyRuns, path: TheRig, facts: RigFacts) -> Response:
    return _change(catalog, path, rig_files.change_facts, facts)


@api.post("/rigs/{rig}/buses")
def change_cables(catalog: ManyRuns, path: TheRig, cables: Cables) -> Response:
    return _change(catalog, path, rig_files.change_cables, cables)


@api.post("/rigs/{rig}/devices")
def change_device(catalog: ManyRuns, path: TheRig, device: NewDevice) -> Response:
    return _change(catalog, path, rig_files.change_device, device)


@api.post("/rigs/{rig}/wiring")
def change_wiring(catalog: ManyRuns, path: TheRig, wiring: Wiring) -> Response:
    return _change(catalog, path, rig_files.change_wiring, wiring)


def _change(catalog: ManyRuns, path: Path, change: Callable[[Path, Change], None], form: Change) -> Response:
    with catalog.rigs.of(path) as session:
        session.refuse_if_busy()
        change(path, form)
    return json_response(rig_files.describe(path))


# The ports


@api.get("/ports")
def ports(catalog: ManyRuns) -> Response:
    benches = [
        {"rig": bench.rig_name, "folder": str(bench.folder), "speed": bench.speed, "ports": bench.ports}
        for bench in running_benches()
    ]
    return json_response({"ports": offered_ports(), "benches": benches})


@api.post("/rigs/{rig}/find-ports")
def find(catalog: ManyRuns, path: TheRig, body: Nothing) -> Response:
    with catalog.rigs.kept_off(None):
        return json_response({"found": find_ports(read_rig(path), catalog.folder)})


@api.post("/rigs/{rig}/look")
def look(catalog: ManyRuns, path: TheRig, body: Nothing) -> Response:
    rig = _connected(path)
    with catalog.rigs.of(path) as session:
        return json_response(session.look(rig))


@api.post("/rigs/{rig}/release")
def release(catalog: ManyRuns, path: TheRig, body: Nothing) -> Response:
    """A job that is under way keeps the ports."""
    with catalog.rigs.of(path) as session:
        if not session.is_busy:
            session.release()
    return json_response({})


@api.post("/rigs/{rig}/emptied")
def emptied(catalog: ManyRuns, path: TheRig, body: Nothing) -> Response:
    rig = read_rig(path)
    found = occupant(rig, near=[catalog.folder])
    if found and found.has_controller:
        raise InputError(f"The test in {found.folder} is running on this rig.")
    note_emptied(rig)
    return release(catalog, path, body)


def _connected(path: Path) -> RigFile:
    rig = read_rig(path)
    if not rig_files.has_ports(rig):
        raise InputError("Add the rig's instruments, and choose their ports, first.")
    if rig.bench:
        bench = bench_of(rig)
        if bench and bench.speed != rig.speed:
            raise InputError(
                "The bench was started again at another speed. Under Ports, use its ports again."
            )
    return rig


# Jobs


@api.post("/rigs/{rig}/set")
def set_free_rig(catalog: ManyRuns, path: TheRig, body: RigSetting) -> Response:
    rig = _connected(path)
    settings = read_settings(rig, body.settings.items())
    if settings.zero:
        raise InputError('Zero a gauge with a job of the kind "zero", which shows its result first.')
    most_stress_kpa = None
    if body.max_stress_kpa is not None:
        most_stress_kpa = read_number("The most that the specimen may bear", str(body.max_stress_kpa))
    job = ManualJob(rig, settings, most_stress_kpa)
    catalog.rigs.begin(path, job)
    return json_response(job.view(), 201)


@api.post("/rigs/{rig}/jobs")
def begin_job(catalog: ManyRuns, path: TheRig, order: JobOrder) -> Response:
    job = ProcedureJob(_connected(path), order)
    catalog.rigs.begin(path, job)
    return json_response(job.view(), 201)


@api.post("/rigs/{rig}/jobs/{job}/answer")
def answer_job(catalog: ManyRuns, path: TheRig, job: str, body: JobAnswer) -> Response:
    with catalog.rigs.of(path) as session:
        _job(session, job).operator.answer(body.question, body.text)
    return json_response({})


@api.post("/rigs/{rig}/jobs/{job}/stop")
def stop_job(catalog: ManyRuns, path: TheRig, job: str, body: Nothing) -> Response:
    """One that is over is forgotten."""
    with catalog.rigs.of(path) as session:
        _job(session, job).stops += 1
        if not session.is_busy:
            session.job = None
    return json_response({})


@api.post("/rigs/{rig}/jobs/{job}/keep")
def keep_job(catalog: ManyRuns, path: TheRig, job: str, body: JobKeeping) -> Response:
    with catalog.rigs.of(path) as session:
        found = _job(session, job)
        if not isinstance(found, ProcedureJob):
            raise InputError("There is no calibration to keep.")
        return json_response({"told": found.save(path, body.despite_doubts)})


def _job(session: RigSession, job_id: str) -> Job:
    if session.job is None or session.job.id != job_id:
        raise HttpNotFound("That work on the rig is over. Look at the page again.")
    return session.job


# The knobs and the reference gauges of a simulated bench


@api.get("/rigs/{rig}/bench")
def bench_of_rig(path: TheRig) -> Response:
    return _work_bench(read_rig(path), BenchWork())


@api.post("/rigs/{rig}/bench")
def work_bench_of_rig(catalog: ManyRuns, path: TheRig, work: BenchWork) -> Response:
    rig = read_rig(path)
    if found := occupant(rig, near=[catalog.folder]):
        raise InputError(f"The test in {found.folder} is not over. Work the bench from its Live screen.")
    return _work_bench(rig, work)


@api.get("/runs/{run}/bench")
def bench_of_run(feed: TheFeed) -> Response:
    feed.record.refuse_if_imported("bench")
    return _work_bench(feed.record.rig, BenchWork())


@api.post("/runs/{run}/bench")
def work_bench_of_run(feed: TheFeed, work: BenchWork) -> Response:
    if work.mount or not feed.status()["manual"]["has_bench"]:
        raise InputError("Only the hand controls of a bench can be worked, and only until its test is over.")
    return _work_bench(feed.record.rig, work)


def _work_bench(rig: RigFile, work: BenchWork) -> Response:
    bench = bench_of(rig)
    if bench is None:
        raise HttpNotFound("No simulated bench serves this rig's ports. Start it again with `rowe sim`.")
    request: dict[str, Any] = {
        "hand": [(name, read_number(name, str(value))) for name, value in work.hand.items()]
    }
    if work.mount:
        request["mount"] = work.mount
    reply = ask(bench.folder, request)
    truth = reply["truth"]
    positions = {f"{role}_kpa": kpa for role, kpa in truth["setpoints_kpa"].items()}
    positions |= {f"{role}_valve": float(is_open) for role, is_open in truth["valves"].items()}
    controls = [
        {"name": name, "manual": wired.manual, "position": positions[name], "true_kpa": truth.get(name)}
        for name, wired in wired_outputs(rig).items()
    ]
    shown = {key: reply[key] for key in ("mounted", "specimen")}
    return json_response({"controls": controls, "pore_kpa": truth["pore_kpa"], "speed": bench.speed, **shown})
