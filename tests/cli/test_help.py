"""The help screens speak of what is typed, and not of Python."""

import re

import pytest

from strapdown.cli import COMMANDS


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_no_type_is_named(cli, command, monkeypatch):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 250)
    outcome = cli(*command.split(), "--help")
    plain = re.sub(r"\x1b\[[\d;]*m", "", outcome.out)
    assert (outcome.status, "--help" in plain) == (0, True)
    assert not re.findall(r"<[\w\[\]|, ]+>|\b(?:bool|str|int|float|None|Path|VALUE)\b|list\[|x>=", plain)
