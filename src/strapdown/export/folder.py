"""Bringing a folder up to date with a set of files, and never destroying what its owner made or changed."""

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from strapdown._support.files import replacing
from strapdown.errors import InputError

RECORD = ".strapdown-export.json"
"""Holds the digest of each file as it was exported, which tells ours from the user's."""

_AS_GOOD_AS_EMPTY = {".git", ".DS_Store"}
_FOREIGN = "not a plain file"
_NAMED = 8


@dataclass
class Changes:
    """What became of the files, by their paths in the folder."""

    written: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    edited: list[str] = field(default_factory=list)
    """Changed by the user and not by this release, and so left as they are."""
    disowned: list[str] = field(default_factory=list)
    """Changed by the user and no longer exported, and so left to the user."""


def update_folder(folder: Path, files: Mapping[str, bytes]) -> Changes:
    """Write the files into a new or empty folder, or over an earlier export.

    Raise InputError, with nothing touched, if that would lose anything. A run that was cut short can be
    repeated.
    """
    recorded = _read_record(folder)
    digests = {name: _digest(content) for name, content in files.items()}
    changes = _plan(folder, recorded, digests)
    folder.mkdir(parents=True, exist_ok=True)
    if not recorded:
        _write_record(folder, {})
    for name in changes.removed:
        (folder / name).unlink()
        with suppress(OSError):
            for parent in Path(name).parents[:-1]:
                (folder / parent).rmdir()
    for name in changes.written:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as draft:
            draft.write_bytes(files[name])
    if digests != recorded:
        _write_record(folder, digests)
    return changes


def _plan(folder: Path, recorded: Mapping[str, str], digests: Mapping[str, str]) -> Changes:
    changes, conflicts = Changes(), []
    for name in sorted({*recorded, *digests}):
        before, found, wanted = recorded.get(name), _digest_on_disk(folder, name), digests.get(name)
        if found == wanted:
            continue
        if wanted is None:
            (changes.removed if found == before else changes.disowned).append(name)
        elif found in (None, before):
            changes.written.append(name)
        elif wanted == before:
            changes.edited.append(name)
        else:
            conflicts.append(name)
    if conflicts:
        more = f" and {len(conflicts) - _NAMED} more" if len(conflicts) > _NAMED else ""
        raise InputError(
            f"nothing was written, because this export would replace your own work in {folder}: "
            f"{', '.join(conflicts[:_NAMED])}{more}; move that away, or export to a new folder and merge"
        )
    return changes


def _digest(content: bytes) -> str:
    """Line ends do not count, because git changes them on Windows."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _digest_on_disk(folder: Path, name: str) -> str | None:
    """Return None where there is room for a file. A link is never followed, for it may lead anywhere."""
    path = folder
    for part in Path(name).parts:
        if path.is_file():
            return _FOREIGN
        path /= part
        if path.is_symlink():
            return _FOREIGN
    if not path.exists():
        return None
    return _digest(path.read_bytes()) if path.is_file() else _FOREIGN


def _read_record(folder: Path) -> dict[str, str]:
    if not os.path.lexists(folder):
        return {}
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; name a new or empty one")
    if not (folder / RECORD).is_file():
        if others := sorted({path.name for path in folder.iterdir()} - _AS_GOOD_AS_EMPTY):
            raise InputError(
                f"{folder} holds {others[0]} and is not an earlier export; "
                f"name a new or empty folder, such as {folder / 'strapdown'}"
            )
        return {}
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        recorded = json.loads((folder / RECORD).read_bytes())["sha256"]
        if all(_stays_inside(name) and int(digest, 16) for name, digest in recorded.items()):
            return dict(recorded)
    raise InputError(
        f"{folder / RECORD} is damaged, so your files cannot be told from the library's; "
        "restore it, or export to a new folder"
    )


def _stays_inside(name: str) -> bool:
    path = PureWindowsPath(name)  # which knows both separators, and drives
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _write_record(folder: Path, digests: Mapping[str, str]) -> None:
    with replacing(folder / RECORD) as draft:
        draft.write_bytes(json.dumps({"sha256": digests}, indent=1).encode() + b"\n")
