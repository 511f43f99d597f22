"""What `strapdown export` writes, and what it does to a folder that is not empty."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from support.exported import exported

from strapdown import InputError
from strapdown.export.folder import RECORD, update_folder

OLD = {"src/same.c": b"same\n", "src/changed.c": b"old\n", "src/gone/stale.c": b"stale\n"}
NEW = {"src/same.c": b"same\n", "src/changed.c": b"new\n", "src/added.c": b"added\n"}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != RECORD)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def old(tmp_path):
    """An export by an earlier release."""
    update_folder(tmp_path / "library", OLD)
    return tmp_path / "library"


def test_the_sources_are_the_cores_own_without_the_hosts(tmp_path, root):
    files, core = contents(exported(tmp_path)), contents(root / "src" / "strapdown" / "core")
    kept = [name for name in core if re.fullmatch(r"strapdown\.[ch]|estimator\.h|internal/.*", name)]
    assert contents(tmp_path / "strapdown" / "src") == {name: core[name] for name in kept}
    assert files["LICENSE"] == (root / "LICENSE").read_bytes()
    for linked in re.findall(r"\]\((.*?)\)", files["README.md"].decode()):
        assert linked in files


def test_the_header_and_every_manifest_have_the_packages_version(tmp_path, root):
    version = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    files = {name: content.decode() for name, content in contents(exported(tmp_path)).items()}
    assert f'#define SD_VERSION "{version}"' in files["src/strapdown.h"]
    assert re.findall(r"#define SD_VERSION_\w+ (\d+)", files["src/strapdown.h"]) == version.split(".")
    assert f"project(strapdown VERSION {version} " in files["CMakeLists.txt"]
    assert f"version={version}" in files["library.properties"].splitlines()
    assert f'version: "{version}"' in files["idf_component.yml"].splitlines()
    assert json.loads(files["library.json"])["version"] == version
    assert not [name for name, text in files.items() if "@VERSION@" in text]


def test_a_second_export_touches_nothing_and_says_what_it_kept(cli, tmp_path):
    folder = exported(tmp_path)
    (folder / "README.md").write_text("my notes")
    before = {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in folder.rglob("*")}
    outcome = cli("export", folder)
    assert (outcome.status, "kept your changes to README.md" in outcome.err) == (0, True)
    assert {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in folder.rglob("*")} == before


@pytest.mark.parametrize(("name", "cause"), [(".", "holds main.c and is not"), ("main.c", "is not a folder")])
def test_a_place_that_is_taken_is_refused(cli, tmp_path, name, cause):
    (tmp_path / "main.c").write_bytes(b"mine")
    outcome = cli("export", tmp_path / name)
    assert (outcome.status, cause in " ".join(outcome.err.split())) == (2, True)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("main.c", b"mine")]


def test_a_fresh_repository_counts_as_empty(tmp_path):
    (tmp_path / ".git").mkdir()
    update_folder(tmp_path, NEW)
    assert contents(tmp_path) == NEW


def test_an_update_removes_what_is_stale_and_keeps_the_users_own(old):
    (old / "src" / "mine.c").write_bytes(b"mine")
    (old / "src" / "same.c").unlink()
    assert update_folder(old, NEW).removed == ["src/gone/stale.c"]
    assert contents(old) == NEW | {"src/mine.c": b"mine"}
    assert not (old / "src" / "gone").exists()


def test_edits_that_the_update_does_not_touch_are_kept(old):
    edits = {"src/same.c": b"edited", "src/gone/stale.c": b"edited too"}
    for name, content in edits.items():
        (old / name).write_bytes(content)
    changes = update_folder(old, NEW)
    assert (changes.edited, changes.disowned) == (["src/same.c"], ["src/gone/stale.c"])
    assert contents(old) == NEW | edits
    with pytest.raises(InputError, match=r"src/same\.c"):
        update_folder(old, NEW | {"src/same.c": b"a later release"})


@pytest.mark.parametrize("name", ["src/changed.c", "src/added.c", "examples"])
def test_an_update_that_would_lose_the_users_work_does_nothing(old, name):
    (old / name).write_bytes(b"mine")
    with pytest.raises(InputError, match=f"nothing was written.*{name}"):
        update_folder(old, NEW | {"examples/main.c": b""})
    assert contents(old) == OLD | {name: b"mine"}


def test_line_ends_that_git_has_changed_are_no_edit(old):
    (old / "src" / "changed.c").write_bytes(b"old\r\n")
    update_folder(old, NEW)
    assert contents(old) == NEW


def test_nothing_is_changed_through_a_link(old, tmp_path):
    (old / "src").rename(tmp_path / "src")
    (old / "src").symlink_to(tmp_path / "src")
    with pytest.raises(InputError, match="nothing was written"):
        update_folder(old, NEW)
    assert contents(tmp_path / "src") == {name[4:]: content for name, content in OLD.items()}


@pytest.mark.parametrize("damage", [("{", "<<<<<<<"), ("sha256", "md5"), ("src/gone/", "../")])
def test_a_damaged_record_is_refused(old, damage):
    (old.parent / "stale.c").write_bytes(OLD["src/gone/stale.c"])
    (old / RECORD).write_text((old / RECORD).read_text().replace(*damage))
    with pytest.raises(InputError, match="is damaged"):
        update_folder(old, NEW)
    assert contents(old) == OLD
    assert (old.parent / "stale.c").exists()


@pytest.mark.parametrize("name", ["new", "library"])
def test_an_export_that_was_cut_short_can_be_repeated(old, monkeypatch, name):
    folder, write = old.parent / name, Path.write_bytes

    def fills_the_disk(path, content):
        if content == NEW["src/changed.c"]:
            raise OSError(28, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fills_the_disk)
        with pytest.raises(InputError, match=r"changed\.c: No space left"):
            update_folder(folder, NEW)
    update_folder(folder, NEW)
    assert contents(folder) == NEW
