"""Which commands are let in."""

import json
import subprocess
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rowecell.config.errors import InputError
from rowecell.config.telemetry import Secret, Telemetry
from rowecell.interfaces.telemetry.commands import CommandGate, signed_command
from tests.support import program

SECRET = "a-long-enough-secret"


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    (path := tmp_path_factory.mktemp("secret") / "secret").write_text(SECRET)
    return Telemetry(broker="mqtt://127.0.0.1:1", command_secret=Secret(file=str(path)))


def test_a_command_signed_by_openssl_is_let_in_once_even_across_a_restart(settings, tmp_path):
    body = json.dumps(
        {"id": "12345678", "run": "r", "sent_unix_s": int(time.time()), "action": "hold"}
    ).encode()
    command = [program("openssl"), "dgst", "-sha256", "-hmac", SECRET, "-r"]
    payload = subprocess.run(command, input=body, capture_output=True).stdout[:65] + body
    assert CommandGate(settings, tmp_path, "r").admit(payload, False).action == "hold"
    with pytest.raises(InputError, match="received before"):
        CommandGate(settings, tmp_path, "r").admit(payload, False)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: signed_command("some-other-long-secret", "r", "hold"), "signature"),
        (lambda: signed_command(SECRET, "r", "hold").replace(b"hold", b"abort"), "signature"),
        (lambda: signed_command(SECRET, "other", "hold"), "another run"),
        (lambda: signed_command(SECRET, "r", "hold", sent_unix_s=time.time() - 61), "expired"),
        (lambda: signed_command(SECRET, "r", "hold", sent_unix_s=time.time() + 3600), "expired"),
        (lambda: signed_command(SECRET, "r", "plan"), "Not a command: action"),
        (lambda: signed_command(SECRET, "r", "note", folder="elsewhere"), "Not a command: folder"),
        (lambda: signed_command(SECRET, "r", "note", text="x" * 40_000), "at most"),
    ],
)
def test_refusals(settings, tmp_path, make, said):
    with pytest.raises(InputError, match=said):
        CommandGate(settings, tmp_path, "r").admit(make(), False)


def test_a_retained_command_stays_refused_when_it_comes_again_without_its_flag(settings, tmp_path):
    gate, payload = CommandGate(settings, tmp_path, "r"), signed_command(SECRET, "r", "abort")
    for retained, said in ((True, "retained"), (False, "received before")):
        with pytest.raises(InputError, match=said):
            gate.admit(payload, retained)


def test_commands_are_off_without_a_secret(tmp_path):
    with pytest.raises(InputError, match="are off"):
        CommandGate(Telemetry(), tmp_path, "r").admit(signed_command("", "r", "hold"), False)


@given(payload=st.binary())
def test_noise_is_refused(settings, tmp_path, payload):
    with pytest.raises(InputError):
        CommandGate(settings, tmp_path, "r").admit(payload, False)
