"""Smoothing: a backward pass, so that every attitude gains from the whole log.

The log is run forward in pieces, and the core's state is saved before each. Going back, each piece is run
again to recover its tape. So memory holds one tape however long the log is, and no bit depends on the cuts.
"""

import itertools
import math
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO, Any

from strapdown.attitudes import Attitudes
from strapdown.core import binding
from strapdown.errors import InputError
from strapdown.estimator.commands import take_commands
from strapdown.estimator.estimator import Rest, checked_samples, settings_for, start, warm
from strapdown.estimator.settings import Settings
from strapdown.samples import Samples
from strapdown.status import Status

_PIECE_ROWS = 1 << 16
_TAPE_BYTES = 1 << 22  # about a minute


class _Shelf:
    """Keeps things until they are wanted, in memory."""

    def put(self, thing: Any) -> Any:
        return thing

    def get(self, ticket: Any) -> Any:
        return ticket


class _Spool(_Shelf):
    """The same, in a file that has no name and so goes with the process."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def put(self, thing: Any) -> int:
        try:
            ticket = self._file.seek(0, 2)
            pickle.dump(thing, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"--smooth keeps the log in {tempfile.gettempdir()}, which failed: {error.strerror}; "
                "set TMPDIR to a folder with about 200 bytes free for each row"
            ) from None
        return ticket

    def get(self, ticket: int) -> Any:
        self._file.seek(ticket)
        return pickle.load(self._file)


def smooth(samples: Samples, **settings: Any) -> Attitudes:
    """Return the smoothed attitudes of a log that is in memory. The keywords are the fields of `Settings`."""
    return Attitudes.concatenate([attitudes for _, attitudes in _smoothed([samples], settings, _Shelf())])


def smooth_blocks(blocks: Iterable[Samples], **settings: Any) -> Iterator[tuple[Samples, Attitudes]]:
    """Yield a log's samples in order, block by block, each block with its smoothed attitudes.

    Nothing is yielded until all of the log has been read, and the blocks need not be cut as they came.
    """
    with tempfile.TemporaryFile() as file:
        yield from _smoothed(blocks, settings, _Spool(file))


def _smoothed(
    blocks: Iterable[Samples], keywords: dict[str, Any], shelf: _Shelf
) -> Iterator[tuple[Samples, Attitudes]]:
    core, settings, blocks = _started(map(checked_samples, blocks), keywords)
    smoother = binding.Smoother(_TAPE_BYTES)
    pieces: list[tuple[int, Any, Any, Any]] = []
    rows, aided = 0, False
    for block in blocks:
        aided |= block.accel is not None
        done = 0
        while done < len(block) or not pieces:
            saved = core._saved()
            fields, taken = smoother.record(core, take_commands(block[done : done + _PIECE_ROWS])[0], rows)
            pieces.append((rows, shelf.put(block[done : done + taken]), shelf.put(saved), shelf.put(fields)))
            rows, done = rows + len(fields["status"]), done + taken
    if not aided:
        raise InputError("--smooth needs the accelerometer, and these samples have none")

    smoother.turn_back(rows)
    stretches = [shelf.put(smoother.rewind())]  # the last piece is still on the tape
    for first_row, samples, saved, _ in reversed(pieces[:-1]):
        core._restore(shelf.get(saved))
        smoother.record(core, take_commands(shelf.get(samples))[0], first_row)
        stretches.append(shelf.put(smoother.rewind()))

    reaching, done = smoother.opening(), 0
    tares: list[int] = []
    for first_row, samples, _, kept in pieces:
        block, fields = shelf.get(samples), shelf.get(kept)
        reaching = smoother.correct(fields, first_row, shelf.get(stretches.pop()) + reaching)
        # The commands come last, each at the first attitude from its sample on.
        commands = [
            (math.ceil((done + sample) / settings.attitude_every) - first_row, heading)
            for sample, heading in take_commands(block)[1]
        ]
        smoother.obey(fields, commands)
        status = fields["status"]
        tares += [row for row, heading in commands if heading is None]
        status[[row for row in tares if row < len(status)]] |= Status.TARE.value
        tares = [row - len(status) for row in tares if row >= len(status)]
        done += len(block)
        yield block, Attitudes(**fields)


def _started(
    blocks: Iterator[Samples], keywords: dict[str, Any]
) -> tuple[binding.Core, Settings, Iterator[Samples]]:
    """Return a core that is ready for the first sample, its settings, and all the blocks."""
    ahead: list[Samples] = []
    for block in blocks:
        ahead = [block]
        if len(block):
            break
    if not ahead:
        raise InputError("there are no samples to smooth")
    settings = settings_for(ahead[0], keywords | {"smooth": True})
    if settings.gyro_only:
        raise InputError("--smooth needs the accelerometer, and --gyro-only leaves it out")
    core = binding.Core()
    start(core, replace(settings, correction_rate_dps=None))  # hindsight makes no jumps
    if settings.gyrocompass_s:
        rest = Rest(settings)
        rest.take(ahead[0])
        while not rest.complete and (later := next(blocks, None)) is not None:
            ahead.append(later)
            rest.take(later)
        north = rest.north()
        core._set_attitude(north.first, north.sigma)
        warm(core, settings)
    return core, settings, itertools.chain(ahead, blocks)
