"""What an export holds: the core's sources as they are, and the manifests and examples of template/."""

import re
from pathlib import Path

_CORE = Path(__file__).parents[1] / "core"
_TEMPLATE = Path(__file__).parent / "template"
_SOURCES = ("strapdown.h", "strapdown.c", "estimator.h", "internal/*.h", "internal/*.inc")


def library_version() -> str:
    """Return SD_VERSION, which every manifest repeats."""
    header = (_CORE / "strapdown.h").read_text(encoding="utf-8")
    return str(re.findall(r'#define SD_VERSION "(.+)"', header)[0])


def library_files() -> dict[str, bytes]:
    """Return each file by its path in the folder. A template named NAME.in becomes NAME, with the version."""
    files = {
        f"src/{path.relative_to(_CORE).as_posix()}": path.read_bytes()
        for pattern in _SOURCES
        for path in _CORE.glob(pattern)
    }
    version = library_version().encode()
    for path in filter(Path.is_file, _TEMPLATE.rglob("[!.]*")):
        name, content = path.relative_to(_TEMPLATE).as_posix(), path.read_bytes()
        if name.endswith(".in"):
            name, content = name.removesuffix(".in"), content.replace(b"@VERSION@", version)
        files[name] = content
    return dict(sorted(files.items()))
