"""Checks a page with axe-core, which `python3 bootstrap.py test` installs from npm."""

from bootstrap import AXE, npm_folder
from tests.support import missing

AXE_SCRIPT = npm_folder(AXE) / "axe.min.js"
FAILING_IMPACTS = ("serious", "critical")
_RUN = """async () => {
  const found = await axe.run({ preload: false, resultTypes: ["violations"] });
  return found.violations;
}"""


def assert_accessible(page, impacts=FAILING_IMPACTS):
    """Of the page as it stands: wait first for what it should show. Without axe-core, the test is skipped."""
    if not AXE_SCRIPT.exists():
        missing("axe-core is not installed: run the tests with `python3 bootstrap.py test`")
    # It goes in through the debugger, so the page keeps its content policy.
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE_SCRIPT.read_text(encoding="utf-8") + ";null")
    faults = []
    for rule in page.evaluate(_RUN):
        for node in rule["nodes"]:
            if node["impact"] in impacts:
                faults.append(f"{rule['id']} at {node['html'][:200]}\n{node['failureSummary']}")
    assert not faults, f"{page.url}\n\n" + "\n\n".join(faults)
