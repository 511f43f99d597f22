"""The README's commands and snippets run as they are printed, and the docs' links lead somewhere."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest
from support.c_library import STRICT, compiled

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def run(tmp_path):
    (tmp_path / "recordings").symlink_to(ROOT / "recordings")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def call(*command):
        """Run it in a group of its own, so that a virtual IMU left behind is stopped with it."""
        place = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "start_new_session": True}
        with subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True, **place) as process:
            try:
                out, err = process.communicate(timeout=120)
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
        assert process.returncode == 0, err
        return subprocess.CompletedProcess(command, 0, out, err)

    return call


@pytest.mark.parametrize(
    "script", [block for block in blocks("README.md", "sh") if not block.startswith("make")]
)
def test_the_readmes_commands(run, tmp_path, script):
    run("bash", "-eo", "pipefail", "-c", script)
    written = re.findall(r"(?:-o|--plot|--record|--junit) (\S+)", script)
    assert written
    assert all((tmp_path / name).stat().st_size > 500 for name in written)


@pytest.mark.parametrize("snippet", blocks("README.md", "python") + blocks("docs/api.md", "python"))
def test_the_python_snippets(run, snippet):
    assert run(sys.executable, "-c", snippet).stdout or "assert" in snippet


@pytest.mark.parametrize("snippet", blocks("docs/library.md", "c"))
def test_the_c_snippets_compile(snippet, tmp_path):
    (tmp_path / "snippet.c").write_text(snippet)
    made = compiled("gcc", *STRICT, "-DSD_SINGLE", "-fsyntax-only", tmp_path / "snippet.c")
    assert not made.returncode, made.stderr


def test_make_demo(run, tmp_path):
    """Its recipe, with this environment standing in for the one that it would make."""
    recipe = run("make", "-C", ROOT, "--no-print-directory", "-n", "-o", ".venv/core", "demo").stdout
    summary = run("bash", "-ec", recipe.replace(".venv/bin/", "")).stderr
    assert "disagreement" in summary
    assert (tmp_path / "build" / "demo.png").stat().st_size > 20_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
