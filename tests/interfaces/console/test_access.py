"""Who can reach the console, and who can give it a command."""

import socket

import pytest

from rowecell.acquisition.record.reader import Record
from rowecell.config.errors import InputError
from rowecell.interfaces.console.access import Address, Tokens
from rowecell.interfaces.console.api import api
from rowecell.interfaces.console.site import STATIC
from tests.interfaces.console.consoles import CONTROL, TOKENS, VIEW, client, interrupted_run

NOTE = "/api/runs/run/actions/note"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return interrupted_run(tmp_path_factory.mktemp("lab") / "run").parent


@pytest.fixture(autouse=True)
def no_tokens(monkeypatch):
    for name in ("ROWE_VIEW_TOKEN", "ROWE_CONTROL_TOKEN"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(f"{name}_FILE", raising=False)


def recorded(lab):
    return len(Record(lab / "run").events())


def bearer(token):
    return {"authorization": f"Bearer {token}"}


def paths(method):
    names = {"run": "run", "action": "hold", "number": 1, "kind": "pdf", "name": "test.toml"}
    return [route.path.format(**names) for route in api.routes if method in route.methods]


@pytest.mark.parametrize("headers", [{}, bearer(""), bearer(CONTROL[:-1]), {"authorization": CONTROL}])
def test_without_a_token_nothing_is_shown_or_done(lab, headers):
    console, before = client(lab, TOKENS), recorded(lab)
    assert {console.get(path, headers=headers).status_code for path in paths("GET")} == {401}
    assert {console.post(path, json={}, headers=headers).status_code for path in paths("POST")} == {401}
    assert console.get(f"/api/runs?token={CONTROL}").status_code == 401
    assert {console.get(f"/{path.name}").status_code for path in STATIC.iterdir()} == {200}
    assert recorded(lab) == before


def test_the_viewing_token_only_views(lab):
    console, before = client(lab, TOKENS), recorded(lab)
    assert console.get("/api/runs/run/status", headers=bearer(VIEW)).json()["specimen"] == "A"
    assert {console.post(path, json={}, headers=bearer(VIEW)).status_code for path in paths("POST")} == {403}
    assert recorded(lab) == before


def test_with_only_a_viewing_token_nobody_has_control(lab):
    assert (
        client(lab, Tokens(view=VIEW)).post(NOTE, json={"text": "x"}, headers=bearer("")).status_code == 401
    )


def test_the_control_token_acts_and_is_written_nowhere(lab):
    reply = client(lab, TOKENS).post(NOTE, json={"text": "seen"}, headers=bearer(CONTROL))
    assert reply.json() == {"told": "Noted."}
    assert not [path for path in lab.rglob("*") if path.is_file() and CONTROL.encode() in path.read_bytes()]
    assert CONTROL not in repr(TOKENS)


@pytest.mark.parametrize("tokens", [Tokens(), TOKENS])
@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "http://other.example"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:8751"},
        {"origin": "http://127.0.0.1:8750.other.example"},
        {"sec-fetch-site": "same-site"},
        {"sec-fetch-site": "cross-site"},
        # A name that has been pointed at this computer: the browser takes it for one origin.
        {"host": "other.example:8750", "origin": "http://other.example:8750"},
        {"host": "127.0.0.1.other.example"},
        {"host": "other.example@127.0.0.1"},
        {"host": ""},
    ],
)
def test_another_page_can_neither_read_nor_command(lab, tokens, headers):
    console, before, headers = client(lab, tokens), recorded(lab), headers | bearer(CONTROL)
    assert console.post(NOTE, json={"text": "x"}, headers=headers).status_code == 403
    assert console.get("/api/runs/run/status", headers=headers).status_code == 403
    assert recorded(lab) == before


@pytest.mark.parametrize("kind", ["text/plain", "application/x-www-form-urlencoded", "multipart/form-data"])
def test_what_a_plain_form_can_send_is_refused(lab, kind):
    assert client(lab).post(NOTE, content='{"text": "x"}', headers={"content-type": kind}).status_code == 415


def test_no_other_origin_is_ever_granted_anything(lab):
    asking = {"origin": "http://other.example", "access-control-request-method": "POST"}
    reply = client(lab).options(NOTE, headers=asking)
    assert reply.status_code == 403
    assert not [name for name in reply.headers if name.startswith("access-control")]


def test_a_body_past_the_limit_is_refused(lab):
    assert client(lab).post(NOTE, json={"text": "x" * 1_000_000}).status_code == 413


def test_names_and_addresses_that_the_console_answers_to(lab, monkeypatch):
    monkeypatch.setenv("ROWE_CONSOLE_NAMES", "Rig1.lab.example, other")
    hosts = ["localhost:9000", "[::1]:8750", "127.0.0.2:8750", "rig1.lab.example", socket.gethostname()]

    def answered(tokens):
        console = client(lab, tokens)
        return [console.get("/", headers={"host": host}).status_code == 200 for host in hosts]

    assert answered(TOKENS) == [True] * 5
    assert answered(Tokens())[:4] == [True, True, False, False]


def test_the_page_may_load_nothing_from_elsewhere_and_cannot_be_framed(lab):
    policy = client(lab).get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


@pytest.mark.parametrize(
    "path", ["/..%2Fserver.py", "/server.py", "/api/runs/../status", "/api/runs/%2E%2E/status"]
)
def test_no_path_leads_out(lab, path):
    assert client(lab).get(path).status_code == 404


def test_another_address_needs_a_token(monkeypatch):
    with pytest.raises(InputError, match="needs a token"):
        Address.checked("127.0.0.2", None)
    monkeypatch.setenv("ROWE_VIEW_TOKEN", VIEW)
    assert Address.checked("127.0.0.2", None).url.startswith("http://127.0.0.2:")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_may_be_in_a_file_that_notepad_saved(tmp_path, monkeypatch, encoding):
    (tmp_path / "token.txt").write_bytes(f"{CONTROL}\r\n".encode(encoding))
    monkeypatch.setenv("ROWE_CONTROL_TOKEN_FILE", str(tmp_path / "token.txt"))
    assert Tokens.from_environment().role(CONTROL) == "control"


@pytest.mark.parametrize(
    "given",
    [
        {"ROWE_VIEW_TOKEN": "secret"},
        {"ROWE_VIEW_TOKEN": "secret and long enough"},
        {"ROWE_VIEW_TOKEN": "secret-and-the-same", "ROWE_CONTROL_TOKEN": "secret-and-the-same"},
        {"ROWE_VIEW_TOKEN_FILE": "secret-in-the-wrong-place"},
    ],
)
def test_a_bad_token_is_refused_without_being_repeated(monkeypatch, given):
    for name, value in given.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match="ROWE_VIEW_TOKEN") as refused:
        Address.checked("127.0.0.1", None)
    assert "secret" not in str(refused.value)


def test_a_busy_usual_port_gives_way_and_a_named_one_does_not():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with Address(usual_port=port).listen() as moved:
            assert moved.getsockname()[1] != port
        with pytest.raises(InputError, match=f"port {port}.*--port"):
            Address(port=port).listen()
