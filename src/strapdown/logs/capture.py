"""Raw captures: a device's bytes in a file, read by the decoders that read its port."""

from collections.abc import Iterator
from pathlib import Path

from strapdown._support.report import Report
from strapdown.errors import InputError
from strapdown.intake.options import InputOptions
from strapdown.protocols.detection import PROTOCOLS, detect, named
from strapdown.protocols.sampler import Sampler
from strapdown.protocols.text import TextDecoder
from strapdown.protocols.text_forms import Labelled
from strapdown.samples import Samples

_HEAD_SIZE, _BLOCK_SIZE = 1 << 16, 1 << 20


def recognises(path: Path, head: bytes) -> bool:
    """Return whether a file holds a wire protocol. Delimited text is left to the reader of tables."""
    found = detect(head)
    if found is not TextDecoder:
        return found is not None
    decoder = TextDecoder()
    try:
        decoder.feed(head[: _HEAD_SIZE // 8])
    except InputError:
        return False
    return isinstance(decoder.form, Labelled)


def read(path: Path, options: InputOptions, report: Report) -> Iterator[Samples]:
    """Yield the samples in a capture, block by block."""
    size = path.stat().st_size
    with path.open("rb") as file:
        data = file.read(_BLOCK_SIZE)
        kind = named(options.protocol) if options.protocol else detect(data[:_HEAD_SIZE], options)
        if kind is None:
            raise InputError(
                f"{path} is in no known protocol; name one with --protocol ({', '.join(PROTOCOLS)})"
            )
        report.format = f"{kind.title} capture"
        decoder = kind(options, report)
        sampler = Sampler(decoder, options, report)
        done = 0
        while data:
            done += len(data)
            report.progress = done / size if size else None
            if samples := sampler.add(decoder.feed(data)):
                yield samples
            data = file.read(_BLOCK_SIZE)
    yield from filter(None, (sampler.add(decoder.finish()), sampler.finish()))
