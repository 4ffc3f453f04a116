"""Following a specimen's features from frame to frame, in the plane."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.blocks import spread
from ..core.threads import in_order
from .mosaic import FrameMosaic, from_corner, window_of
from .registration import RANDOM, SPATIAL, FrameMatch, likeliest_jump, placed, refined, turned

MEMORY = 0.85  # the share of the template that outlasts a frame, so that it follows changes
MIN_ODDS = 3.0  # their logarithm, for a match: noise alone passes about once in a hundred frames
# Of the correlation with that template: above it, the specimen has not changed.
MIN_CORRELATION_RATIO = 0.9
PROBES = 6  # places, spread over the series, at which such things are tested
MAX_WINDOWS = 16  # frames' areas, to which the mean of all frames may grow
REACHES = (1, 2, 4, 8)  # of the frames on either side of a place, for the second look


class Track:
    """Each frame's match, or NaN. Arrays keep a long movie's record small."""

    def __init__(self, count: int) -> None:
        self.poses = np.full((count, 3), np.nan)
        self.halves = np.full((count, SPATIAL + RANDOM, 3), np.nan)  # as in `FrameMatch`
        self.correlations, self.supports = np.full((2, count), np.nan)
        self.lost: list[int] = []  # frames at which the first pass lost its hold
        self.changes = False  # frames are more like the last few than like all the others

    @property
    def matched(self) -> list[int]:
        """The frames that have a pose."""
        return _known(self.poses[:, 0])

    def has_pose(self, frame: int) -> bool:
        """Return whether a frame is among those."""
        return not math.isnan(self.poses[frame, 0])

    def keep(self, frame: int, match: FrameMatch) -> None:
        """Record a frame's match."""
        self.poses[frame], self.halves[frame] = match.pose, match.halves
        self.correlations[frame], self.supports[frame] = match.correlation, match.support


def _known(values: Array) -> list[int]:
    frames: list[int] = np.flatnonzero(~np.isnan(values)).tolist()
    return frames


@dataclass(frozen=True)
class Tracker:
    """Matches each frame to those before it, and then to all the others."""

    features: Callable[[int], Array]
    radius: int  # of the features
    turns: bool
    report: Callable[[float], None]  # the share that is done

    def follow(self, frames: Sequence[int], doubtful: Sequence[int] = ()) -> Track:
        """Track the frames. Doubtful ones are placed if they match, but shape no template."""
        track = Track(max((*frames, *doubtful)) + 1)
        starts, whole = self._first_pass(track, frames)
        if whole is None:
            return track
        shapes_template = ~np.isnan(starts[:, 0])
        for column in starts.T:
            column[list(doubtful)] = np.interp(doubtful, frames, column[list(frames)])

        def again(frame: int) -> FrameMatch | None:
            plane, start, is_part = self.features(frame), starts[frame], shapes_template[frame]
            corner, offset = window_of(start)
            own = placed(plane, start + offset)
            template = whole.mean(corner, own if is_part else None)
            match = self._match(plane, own, template, start, corner, 1 if is_part else 3)
            if match and track.has_pose(frame):  # the others move towards it too
                match = match._replace(pose=match.pose + (start - match.pose) / len(frames))
            return match

        sure = _known(track.correlations)
        probes = spread(sure, PROBES)
        better = dict(zip(probes, in_order(again, probes), strict=True))
        ratios = [m.correlation / track.correlations[k] if m else 0 for k, m in better.items()]
        track.changes = bool(ratios and np.median(ratios) < MIN_CORRELATION_RATIO)
        usual = np.median(track.correlations[sure]) if sure else 1.0

        def settle(frame: int, match: FrameMatch | None) -> None:
            if match and (shapes_template[frame] or match.correlation > usual / 2):
                track.keep(frame, match)
            else:
                track.poses[frame] = np.nan

        if not track.changes:
            for frame, match in better.items():
                settle(frame, match)
        done = set(track.matched if track.changes else better)
        # Backwards, since the features of the last frames are still kept.
        rest = [frame for frame in (*frames[::-1], *doubtful) if frame not in done]
        for number, (frame, match) in enumerate(zip(rest, in_order(again, rest), strict=True)):
            self.report(0.6 + 0.4 * number / len(rest))
            settle(frame, match)
        return track

    def _first_pass(self, track: Track, frames: Sequence[int]) -> tuple[Array, FrameMosaic | None]:
        """Make the first pass. It returns every frame's pose, sure or not, and their mean."""
        starts, pose = np.full_like(track.poses, np.nan), np.zeros(3)
        shape = placed(self.features(frames[0]), pose).shape
        running, whole = FrameMosaic(shape), FrameMosaic(shape)
        carried: Array | float = 0.0
        for number, plane in enumerate(in_order(self.features, frames)):
            self.report(0.6 * number / len(frames))
            frame, (corner, offset) = frames[number], window_of(pose)
            own = placed(plane, pose + offset)
            if match := self._match(plane, own, running.mean(corner), pose, corner, 1):
                # What a half of the field gets wrong stays in the template.
                track.keep(frame, match._replace(halves=match.halves + carried))
                pose = match.pose
                carried += max(1 / (number + 1), 1 - MEMORY) * match.halves
                if number == 1:
                    track.poses[frames[0]] = starts[frames[0]]
            elif number == 1 or (number and track.has_pose(frames[number - 1])):
                track.lost.append(frame)
            # An unmatched frame joins too: faint frames add up, and a new view takes over.
            starts[frame], corner, part = pose, window_of(pose)[0], self._part(plane, pose)
            running.forget(MEMORY, corner)
            running.add(part, corner)
            if whole.windows <= MAX_WINDOWS:
                whole.add(part, corner)
        return starts, whole if whole.windows <= MAX_WINDOWS else None

    def _part(self, plane: Array, pose: Array) -> Array:
        return placed(plane, pose + window_of(pose)[1])

    def _match(
        self, plane: Array, own: Array, template: Array, pose: Array, corner: Array, care: float
    ) -> FrameMatch | None:
        jump, odds = likeliest_jump(own, template)
        if odds < care * MIN_ODDS:
            return None
        start = pose + from_corner(corner, pose[2]) + np.append(turned(jump, pose[2]), 0)
        match = refined(plane, template, start, self.turns, self.radius)
        return match and match._replace(pose=match.pose - from_corner(corner, match.pose[2]))

    def second_look(self, track: Track) -> tuple[float, list[int]]:
        """Cross-correlate the registered frames before a place with those after it.

        Returns the typical shift that is left, and the frames across which nothing matches.
        """
        frames = track.matched
        lost = {int(at) for at in np.searchsorted(frames, track.lost) if 0 < at < len(frames)}
        places = {*spread(range(1, len(frames)), PROBES // 2), *spread(sorted(lost), 4 * PROBES)}
        shifts, breaks = [], []
        for place in sorted(places):
            self.report(1.0)
            corner = window_of(track.poses[frames[place]])[0]
            before = (frames[place - k] for k in REACHES if k <= place)
            after = (frames[place + k - 1] for k in REACHES if place + k <= len(frames))
            jump, odds = likeliest_jump(*(self._mean(track, k, corner) for k in (after, before)))
            shift = math.hypot(*jump) if odds > MIN_ODDS else math.nan
            shifts += [shift] if odds > MIN_ODDS else []
            if place in lost and not shift < 2 * self.radius:
                breaks.append(frames[place])
        return float(np.median(shifts)) if shifts else math.inf, breaks

    def _mean(self, track: Track, frames: Iterable[int], corner: Array) -> Array:
        poses = ((frame, track.poses[frame]) for frame in frames)
        parts = [placed(self.features(k), p + from_corner(corner, p[2])) for k, p in poses]
        total: Array = np.nansum(parts, axis=0)
        return total
