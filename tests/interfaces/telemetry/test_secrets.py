"""The [telemetry] table, and where secrets may and may not be."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rowecell.config.errors import InputError
from rowecell.config.secrets import reveal
from rowecell.config.source import Source, validate
from rowecell.config.telemetry import Secret, Telemetry, TelemetryFile
from rowecell.interfaces.runtime.launch import start_run
from rowecell.interfaces.telemetry.broker import topic
from rowecell.interfaces.telemetry.destinations import notify_urls

SECRET = "hunter2-hunter2-hunter2"
BROKER = 'broker = "mqtt://127.0.0.1:1"\nrig_id = "a"\nusername = "rig"\n'


def refusal(tmp_path, table):
    rig = Source("rig.toml", f"{Source.example('rig.toml').text}\n[telemetry]\n{table}\n")
    with pytest.raises(InputError) as refused:
        start_run(Source.example("test.toml"), rig, tmp_path / "run", Source.example("soil.toml"))
    assert not (tmp_path / "run").exists()
    assert re.match(r"rig.toml, line \d+", str(refused.value))
    return str(refused.value)


@pytest.mark.parametrize(
    "table",
    [
        f'{BROKER}password = "{SECRET}"',
        f"{BROKER}Password = {SECRET}",
        f'{BROKER}"password" = "{SECRET}"',
        f'{BROKER}# password = "{SECRET}"',
        f'{BROKER}password = {{ env = "{SECRET}" }}',
        f'{BROKER}password = {{ file = "{SECRET}" }}',
        f'{BROKER}password = {{ value = "{SECRET}" }}',
        f'{BROKER}password = {{ env = "ROWE_TEST" }}  # it is {SECRET}',
        f'{BROKER}pasword = "{SECRET}"',
        f'broker = "mqtt://rig:{SECRET}@127.0.0.1"',
        f'notify = ["json://127.0.0.1/{SECRET}"]',
        f"# was mailtos://me:{SECRET}@mail.example",
    ],
)
def test_a_secret_in_the_rig_file_is_refused_and_not_repeated(tmp_path, monkeypatch, table):
    monkeypatch.setenv("ROWE_TEST", SECRET)
    assert "hunter2" not in refusal(tmp_path, table)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (f'{BROKER}password = {{ env = "ROWE_UNSET" }}', "telemetry.password: .*ROWE_UNSET is not set"),
        ("notify = { file = '/no/such/file' }", "telemetry.notify: cannot read /no/such/file"),
        ('notify = { env = "ROWE_TEST" }', "address 1 is not an Apprise URL"),
        (f'{BROKER}command_secret = {{ env = "ROWE_TEST" }}', "at least 16 characters"),
        ('broker = "mqtt://127.0.0.1:1"', "rig_id"),
        ('broker = "127.0.0.1"', "write it as mqtt://HOST"),
        ('broker = "mqtt://127.0.0.1:99999"', "write it as mqtt://HOST"),
        (f"{BROKER}ca_file = '/ca.pem'", "mqtts://"),
        (f"{BROKER.replace('mqtt:', 'mqtts:')}ca_file = '/no/ca.pem'", "telemetry.ca_file: cannot be used"),
    ],
)
def test_a_new_run_is_refused_before_anything_is_made(tmp_path, monkeypatch, table, said):
    monkeypatch.setenv("ROWE_TEST", "hunter2")
    message = refusal(tmp_path, table)
    assert re.search(said, message)
    assert "hunter2" not in message


def test_the_example_works_once_uncommented():
    example = "[telemetry]" + Source.example("rig.toml").text.split("# [telemetry]")[1].replace("\n# ", "\n")
    settings = Source("rig.toml", example).load(TelemetryFile).telemetry
    assert (settings.address, settings.tls) == (("broker.example", 8883), True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secret_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    secret = Secret(file=str(path := tmp_path / "secret"))
    path.write_bytes("pässword\r\n".encode(encoding))
    assert reveal(secret, "password") == "pässword"
    path.write_bytes('# Night staff\r\n"json://a/1"\r\n\r\njson://b/?to=x,y, json://c\r\n'.encode(encoding))
    assert notify_urls(secret) == ["json://a/1", "json://b/?to=x,y", "json://c"]


@given(st.text("ab-/+#$ \n\0é", max_size=4), st.text("ab/+#$\n", max_size=4))
def test_no_name_changes_the_shape_of_a_topic(rig_id, prefix):
    settings, problems = validate(Telemetry, {"rig_id": rig_id, "prefix": prefix})
    assert bool(problems) == ((settings.rig_id, settings.prefix) != (rig_id, prefix))
    assert re.fullmatch(r"[a-z]+(/[a-z]+)*/[ab-]+/status", topic(settings, settings.rig_id or "a", "status"))
