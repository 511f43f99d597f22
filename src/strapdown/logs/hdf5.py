"""HDF5, and so MATLAB's .mat of version 7.3, through h5py."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from strapdown._support.source import check_unpacked, needing


def load_hdf5(path: Path) -> dict[str, Any]:
    """Return datasets and attributes by their paths, each with the unit that an attribute gives it."""
    with needing("h5py", "HDF5 or a MATLAB 7.3 file"):
        import h5py

    variables: dict[str, Any] = {}
    total = 0

    def visit(name: str, item: Any) -> None:
        nonlocal total
        if name.startswith("#"):  # MATLAB's own, behind its cells and objects
            return
        name, attributes = name.replace("/", " "), {}
        for key in item.attrs:
            with suppress(OSError, TypeError):  # of a type that NumPy lacks
                value = item.attrs[key]
                attributes[key] = value.decode("utf-8", "replace") if isinstance(value, bytes) else value
        variables.update({f"{name} {key}": value for key, value in attributes.items() if key[:6] != "MATLAB"})
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual or not item.size:
            return
        if sum(length > 1 for length in item.shape) <= 2 and attributes.get("MATLAB_class") not in (
            "char",
            "cell",
        ):
            check_unpacked(total := total + item.nbytes, path.stat().st_size)
            unit = next(
                (value for key, value in attributes.items() if key.lower() in ("unit", "units")), None
            )
            values = item[()]
            variables[f"{name} ({unit})" if isinstance(unit, str) else name] = (
                values.T if "MATLAB_class" in attributes else values
            )

    with h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return variables
