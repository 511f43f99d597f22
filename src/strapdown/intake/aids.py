"""The step that makes a velocity of GNSS as it is logged, and one reading of a heading that is repeated."""

import math

import numpy as np

from strapdown._support.arrays import Bools, Floats
from strapdown._support.report import Report
from strapdown.intake.options import InputOptions
from strapdown.intake.readings import Block, Claims, Step, size

_REFRESH_S = 1.5  # longer than a receiver's usual step, and shorter than the estimator waits for one
_LEAST_AIRSPEED_M_S = 7.0  # under which a pitot tube reads mostly its own offset
_STANDING_M_S = 0.5  # under which receivers may give no course
_NO_COURSE = math.radians(-1)  # as phones mark it
_FULL_TURN = math.tau + 1e-3
_CHANNELS = {
    "speed": ("speed", "airspeed"),
    "heading": ("heading", "heading_sigma"),
    "velocity": ("velocity", "ground_speed", "course"),
    "position": ("latitude", "longitude"),
}


class SettleAids(Step):
    """Leaves out what `--ignore` names, and the repeats of a logger that writes its latest in every row.

    A ground speed with a course becomes a level velocity, until the source gives a velocity of its own.
    """

    def __init__(self, claims: Claims, options: InputOptions, report: Report) -> None:
        self._claims, self._report = claims, report
        self._ignored = {channel for name in options.ignored for channel in _CHANNELS[name]}
        self._headings, self._tracks, self._positions = _Repeats(), _Repeats(), _Repeats()
        self._has_velocity = False
        if options.ignored:
            report.note(f"no {' or '.join(options.ignored)} is used, because of --ignore")

    def add(self, block: Block, arrival: float | None) -> Block:
        block = {name: values for name, values in block.items() if name not in self._ignored}
        if "airspeed" in block:
            self._report.note(f"an airspeed under {_LEAST_AIRSPEED_M_S:g} m/s is left out")
            if (flying := (airspeed := block.pop("airspeed")) >= _LEAST_AIRSPEED_M_S).any():
                block["speed"] = np.where(flying, airspeed, block.get("speed", np.nan))
        if self._claims.doubtful and _says(block, "heading"):
            block |= self._heading(block)
        else:
            self._headings.pause()
        if _says(block, "latitude") or _says(block, "ground_speed"):
            with np.errstate(invalid="ignore", over="ignore"):
                self._add_gnss(block)
            return block
        block.pop("latitude", None)
        self._tracks.pause()
        self._positions.pause()
        if "velocity" in block and not self._has_velocity:
            self._has_velocity = bool(np.isfinite(block["velocity"]).any())
        return block

    def _heading(self, block: Block) -> Block:
        new, due = self._headings.sort(block["time"], block["heading"][:, np.newaxis])
        settled = {"heading": np.where(new | due, block["heading"], np.nan)}
        if "heading_sigma" in block:  # a logger's 0 or −1 is no sigma, and certainly no command
            sigma = block["heading_sigma"]
            settled["heading_sigma"] = np.where((new | due) & (sigma > 0), sigma, np.nan)
        if (np.abs(np.nan_to_num(settled["heading"], posinf=0, neginf=0)) > 20 * math.tau).any():
            self._report.warn("the heading runs to many turns; see --heading-unit")
        return settled

    def _add_gnss(self, block: Block) -> None:
        time, none = block["time"], np.full(size(block), np.nan)
        position = np.column_stack([block.get("latitude", none), block.get("longitude", none)])
        no_fix = (position == 0).all(axis=1)  # as receivers are logged until they have one
        position[no_fix | np.isnan(position).any(axis=1)] = np.nan
        moved, _ = self._positions.sort(time, position)
        if "latitude" in block:
            block["latitude"], block["longitude"] = np.where(moved, position.T, np.nan)

        own = np.isfinite(block["velocity"][:, 0]) if "velocity" in block else np.zeros(len(time), bool)
        superseded = np.logical_or.accumulate(own) | self._has_velocity
        self._has_velocity = bool(superseded[-1])
        if "ground_speed" not in block:
            return
        speed, course = block.pop("ground_speed"), block.pop("course", none)
        unknown = np.isnan(course) | (np.abs(course - _NO_COURSE) < 1e-9)
        speed = np.where(unknown, np.where((speed >= 0) & (speed < _STANDING_M_S), 0.0, np.nan), speed)
        track = np.column_stack([speed, np.where(unknown, 0.0, course)])
        track[no_fix | ~(speed >= 0)] = np.nan
        new, due = self._tracks.sort(time, track)
        stuck = np.isfinite(position[:, 0]) & (speed >= _STANDING_M_S)  # at speed, yet in one place
        rows = (new | moved | (due & ~stuck)) & ~np.isnan(track[:, 0]) & ~superseded
        if rows.any():
            self._report.note("level velocity from the ground speed and the course")
            velocity = block["velocity"].copy() if "velocity" in block else np.full((len(time), 3), np.nan)
            velocity[rows] = level_velocity(*track[rows].T)
            block["velocity"] = velocity


def _says(block: Block, channel: str) -> bool:
    """Return False if a channel plainly has no reading, which spares most live rows all work."""
    return channel in block and not (len(block[channel]) == 1 and math.isnan(block[channel].item()))


def level_velocity(speed: Floats, course: Floats) -> Floats:
    """Return (n, 3) north, east and a down of 0. An absurd course makes a reading that is flagged."""
    velocity = np.column_stack([speed * np.cos(course), speed * np.sin(course), np.zeros(len(speed))])
    velocity[~(np.abs(course) <= _FULL_TURN)] = np.inf
    return velocity


class _Repeats:
    """Tells new readings from those that only repeat the row above."""

    def __init__(self) -> None:
        self._last: Floats | float = np.nan
        self._since, self._turns = np.nan, 0.0

    def pause(self) -> None:
        """Take rows that have no reading."""
        self._last = np.nan

    def sort(self, time: Floats, values: Floats) -> tuple[Bools, Bools]:
        """Return the rows of (n, k) that are new, and a repeat now and then, since it may be true."""
        present = ~np.isnan(values[:, 0])
        above = np.vstack([np.broadcast_to(self._last, values.shape[1:]), values[:-1]])
        new = present & (values != above).any(axis=1)
        since = np.append(self._since, time[new])[np.cumsum(new)]
        with np.errstate(invalid="ignore"):
            turns = np.floor((time - since) / _REFRESH_S)
            due = present & ~new & (np.diff(turns, prepend=self._turns) > 0)
        self._last, self._since, self._turns = values[-1].copy(), since[-1], turns[-1]
        return new, due
