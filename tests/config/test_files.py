import pytest

from rowecell.config.files import discard_drafts, drafting


@pytest.mark.parametrize("name", ["a.json", "س" * 125 + ".csv"])
def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, name):
    with drafting(path := tmp_path / name, durable=True) as draft:
        draft.write_text("old")
    with pytest.raises(KeyboardInterrupt), drafting(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "old")]


def test_only_that_files_drafts_are_discarded(tmp_path):
    kept = ["[a].json", ".[a].json.bak", f".a.json.{'0' * 32}"]
    for name in (*kept, f".[a].json.{'f' * 32}"):
        (tmp_path / name).touch()
    discard_drafts(tmp_path / "[a].json")
    assert {path.name for path in tmp_path.iterdir()} == set(kept)
