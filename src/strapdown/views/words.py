"""Status bits in words, for the live displays."""

from strapdown.status import Status


def status_words(status: int) -> str:
    """Return the bits that are set, such as "rest, mag rejected". The displays show heading's own apart."""
    bits = Status(status) & ~Status.HEADING_REFERENCED
    return ", ".join(str(bit.name).lower().replace("_", " ") for bit in bits)
