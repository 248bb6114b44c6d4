import base64

from tests.interfaces.console.consoles import CONTROL, TOKENS, VIEW, client
from tests.interfaces.reporting.test_logo import picture

LOGO = "/api/runs/run/logo"


def test_only_the_control_token_sets_the_logo_and_only_from_its_own_page(finished):
    console = client(finished, TOKENS)
    kept = finished.parent / "rowe-logo.png"
    body = {"base64": base64.b64encode(picture()).decode()}
    control = {"authorization": f"Bearer {CONTROL}"}
    assert console.post(LOGO, json=body, headers={"authorization": f"Bearer {VIEW}"}).status_code == 403
    assert console.post(LOGO, json=body, headers=control | {"origin": "http://other.test"}).status_code == 403
    assert not kept.exists()
    assert console.post(LOGO, json=body, headers=control).json()["has_logo"]
    assert console.get(LOGO, headers=control).content == kept.read_bytes()
    assert not console.post(LOGO, json={"base64": None}, headers=control).json()["has_logo"]
    assert console.get("/api/runs/run/download/pdf?k_unit=--help", headers=control).status_code == 400
