"""`rowe sim`, `rowe fault` and `rowe bench`: a simulated rig on real ports."""

import contextlib
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ....config.errors import InputError
from ..options import SOIL_HELP, AsJson, RigQuality, print_json

commands = typer.Typer()

MAX_SPEED = 5000
BenchFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder given to `rowe sim --out`.")]


class Mounted(StrEnum):
    SOIL = "soil"
    STEEL = "steel"
    EMPTY = "empty"


def _file_option(what: str) -> Any:
    return typer.Option(metavar="FILE", help=what)


@commands.command()
def sim(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write rig.toml.")],
    soil: Annotated[
        Path | None,
        typer.Option(
            "--soil", metavar="SOIL", help=f"Mount {SOIL_HELP}. By default, the soil of `rowe init`."
        ),
    ] = None,
    rig_quality: RigQuality = None,
    test: Annotated[
        Path | None, _file_option("The test whose specimen to mount. By default, 100 by 30 mm.")
    ] = None,
    rig: Annotated[
        Path | None, _file_option("The rig to imitate, or hand or labjack. By default, the reference rig.")
    ] = None,
    scenario: Annotated[Path | None, _file_option("A file of [[faults]] to cause at set times.")] = None,
    speed: Annotated[float, typer.Option(help=f"Simulated seconds in each second, 1 to {MAX_SPEED}.")] = 1.0,
    seed: Annotated[int, typer.Option(help="Of the noise.")] = 0,
    tcp: Annotated[
        bool, typer.Option("--tcp", help="Serve on local TCP ports, as Windows always does.")
    ] = False,
    mount: Annotated[
        Mounted, typer.Option(case_sensitive=False, help="The specimen, a steel dummy, or only water.")
    ] = Mounted.SOIL,
) -> None:
    """Serve a simulated rig on real ports until stopped."""
    if not 1 <= speed <= MAX_SPEED:
        raise InputError(f"--speed goes from 1 to {MAX_SPEED}, not {speed:g}.")
    from ....config.named import chosen_rig, chosen_soil, example_test, on_rig
    from ....config.source import Source
    from ....simulators.bench.ports import ServedPort
    from ....simulators.bench.server import build, serve

    def announce(ports: list[ServedPort]) -> None:
        lines = [f"Bus {port.bus}: {port.name}" for port in ports]
        print(
            *lines, f"Serving {out / 'rig.toml'} at speed {speed:g}. Ctrl+C stops it.", sep="\n", flush=True
        )

    rig_source = chosen_rig(rig)
    test_source = Source.read(test) if test else example_test(soil)
    if soil:
        soil_source = chosen_soil(soil, rig_quality, test_source)
    else:
        soil_source = on_rig(Source.example("soil.toml"), rig_quality)
    simulated = build(
        rig_source,
        test_source,
        soil_source,
        Source.read(scenario) if scenario else None,
        seed,
        mount.value,
    )
    serve(simulated, rig_source, out, speed, tcp, announce)


@commands.command()
def fault(
    folder: BenchFolder,
    words: Annotated[list[str] | None, typer.Argument(metavar="[KIND] [TARGET] [KEY=VALUE]...")] = None,
    clear: Annotated[bool, typer.Option("--clear", help="End these faults; with no KIND, all.")] = False,
    as_json: AsJson = False,
) -> None:
    """Cause, clear or list the faults of a running bench.

    \b
    KIND                    TARGET (default)         KEYS
    silence, corrupt, echo  bus or device (all)      probability, count
    late, split             bus or device (all)      those, and delay_s
    unplug                  bus (all)
    stuck_valve             valve (drain)            open
    stuck_sensor            sensor (pore_pressure)   value
    drifting_sensor         sensor (pore_pressure)   per_hour
    spike                   sensor (pore_pressure)   size, probability, count
    broken_sensor           sensor (pore_pressure)
    gauge_moved                                      by_mm
    leak                    (cell), outflow, inflow  mm3_per_s
    burst_diaphragm                                  mm3_per_s
    blocked_drain           (drain), base
    lost_air                regulator (all)          lag_s
    runaway                 regulator (diaphragm)    by_kpa, to_kpa, lag_s
    temperature                                      degc, lag_s
    power_cut

    Every kind takes at_s, and all but gauge_moved take duration_s, in simulated seconds.
    Example: rowe fault bench leak cell mm3_per_s=2 duration_s=600
    """
    from ....simulators.bench.mailbox import ask

    names, keys = _fault_words(words or [], clear)
    if clear:
        request = {"clear": names}
    elif names:
        request = {"inject": keys | names}
    else:
        request = {}
    reply = ask(folder, request)
    time_s = reply["truth"]["time_s"]
    if as_json:
        print_json({"time_s": time_s, "faults": reply["faults"], "cleared": reply["cleared"]})
        return
    if clear:
        print(f"Cleared: {reply['cleared']}")
    elif keys.get("at_s", 0) > time_s:
        print(f"Planned for {keys['at_s']} s. The bench is at {time_s:.0f} s.")
    _show_faults(reply["faults"])


@commands.command()
def bench(
    folder: BenchFolder,
    settings: Annotated[list[str] | None, typer.Argument(metavar="[NAME=VALUE]...")] = None,
    mount: Annotated[
        Mounted | None, typer.Option(case_sensitive=False, help="Change what is in the cell.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show a running bench's true state, or work it by hand.

    Regulators: diaphragm_kpa, back_kpa, base_kpa. Valves, 1 or open and 0 or shut: drain_valve,
    base_valve, outflow_reverse_valve, inflow_reverse_valve.

    Example: rowe bench bench diaphragm_kpa=50 drain_valve=open
    """
    from ....simulators.bench.mailbox import ask

    hand = [_setting(word) for word in settings or []]
    if wrong := [f"{name}={value}" for name, value in hand if isinstance(value, str)]:
        raise InputError(f"{', '.join(wrong)}: give a number, as in back_kpa=12.5, or open or shut.")
    request: dict[str, Any] = {"hand": hand}
    if mount:
        request["mount"] = mount.value
    reply = ask(folder, request)
    if as_json:
        print_json(reply["truth"] | {"faults": reply["faults"]})
        return
    width = max(map(len, reply["truth"]))
    for name, value in reply["truth"].items():
        print(f"{name:<{width}} {_true_value(name, value)}")
    _show_faults(reply["faults"])


def _true_value(name: str, value: float | dict[str, float]) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{role} {state:g}" for role, state in value.items())
    if name != "k_m_per_s":  # the one quantity that is meant to be tiny
        value = round(value, 6)
    return f"{value:z.7g}"


def _fault_words(words: list[str], clear: bool) -> tuple[dict[str, str], dict[str, Any]]:
    """The kind and the target, as far as they are given, and then the other keys."""
    names = [word for word in words if "=" not in word]
    keys = dict(_setting(word) for word in words if "=" in word)
    if len(names) > 2 or (keys and (clear or not names)):
        raise InputError("Give KIND, then TARGET if it needs one, then any KEY=VALUE. --clear takes no keys.")
    if names:
        names[0] = names[0].lower().replace("-", "_")
    return dict(zip(("kind", "target"), names, strict=False)), keys


def _setting(word: str) -> tuple[str, Any]:
    key, equals, text = word.partition("=")
    if not equals:
        raise InputError(f"{word}: write NAME=VALUE, with no spaces.")
    key = key.lower().replace("-", "_")
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return key, number(text)
    states = {"true": True, "open": True, "false": False, "shut": False, "closed": False}
    return key, states.get(text.lower(), text)


def _show_faults(faults: list[dict[str, Any]]) -> None:
    for found in faults:
        words = (
            str(value) if key in ("kind", "target") else f"{key}={value}" for key, value in found.items()
        )
        print("In force:", *words)
    if not faults:
        print("No fault is in force.")
