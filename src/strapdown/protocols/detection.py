"""The table of protocols, and telling them apart by their bytes."""

from strapdown.errors import InputError, suggest
from strapdown.intake.options import InputOptions
from strapdown.protocols.base import Decoder
from strapdown.protocols.kvh import KvhDecoder
from strapdown.protocols.mavlink import MavlinkDecoder
from strapdown.protocols.native import NativeDecoder
from strapdown.protocols.text import TextDecoder
from strapdown.protocols.vectornav import VectorNavDecoder
from strapdown.protocols.witmotion import WitMotionDecoder
from strapdown.protocols.xsens import XsensDecoder

PROTOCOLS: dict[str, type[Decoder]] = {
    "strapdown": NativeDecoder,
    "kvh": KvhDecoder,
    "xsens": XsensDecoder,
    "vectornav": VectorNavDecoder,
    "mavlink": MavlinkDecoder,
    "witmotion": WitMotionDecoder,
    "text": TextDecoder,
}
"""By their names in `--protocol`, those with the strongest checks first."""


def named(name: str) -> type[Decoder]:
    """Return the decoder that `--protocol` names."""
    if (key := str(name).lower()) not in PROTOCOLS:
        raise InputError(f"unknown --protocol {name!r}; {suggest(key, PROTOCOLS)}")
    return PROTOCOLS[key]


def detect(data: bytes, options: InputOptions | None = None) -> type[Decoder] | None:
    """Return the decoder of these bytes, which may start and end anywhere, or None."""
    return next((decoder for decoder in PROTOCOLS.values() if decoder.recognises(data, options)), None)
