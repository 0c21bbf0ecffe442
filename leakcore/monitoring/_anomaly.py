"""Something that has gone wrong and is being followed: a leak, or a sensor's error."""

from dataclasses import dataclass, field, replace

import numpy as np

from leakcore._types import Floats, Ints
from leakcore.estimation import BLOCKS_A_DAY
from leakcore.monitoring._settings import SETTINGS

Numbers = Floats | float


def course_shares(
    blocks: Ints, start: Numbers, rise: Numbers, curve: Numbers, first: Numbers, *, goes_on: bool = False
) -> Floats:
    """From the fields of a `Course`, or from columns of those for many courses at once."""
    opened = ((blocks - start + 1) / (rise + 1)).clip(0, None if goes_on else 1)
    return opened**curve * np.where(blocks == start, first, 1.0)


@dataclass(frozen=True)
class Course:
    """From nothing just before block `start` to a share of one `rise` blocks later."""

    start: int
    rise: int = 0
    curve: int = 1  # a hole whose width grows evenly has a flow that grows with the square
    first: float = 1.0  # the share of its first block in which a burst ran
    goes_on: bool = False  # it had not stopped growing when it was fitted

    @property
    def gradual(self) -> bool:
        return self.rise > 0

    @property
    def is_slow(self) -> bool:
        """Noise can make a burst seem to take a day or so."""
        return self.rise > 1.5 * BLOCKS_A_DAY

    def shares(self, blocks: Ints) -> Floats:
        return course_shares(blocks, self.start, self.rise, self.curve, self.first, goes_on=self.goes_on)

    def share(self, block: int) -> float:
        return float(self.shares(np.array([block]))[0])

    def has_levelled(self, block: int) -> bool:
        return not self.goes_on and block - self.start > 1.25 * self.rise

    def rate(self, block: int) -> float:
        """The share that it gains in this block, or in a mean one of its rise if that is more."""
        return max(self.share(block) - self.share(block - 1), 1 / (self.rise + 1))


@dataclass(frozen=True, eq=False)
class Sizes:
    """Of an anomaly, block by block."""

    blocks: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    values: Floats = field(default_factory=lambda: np.zeros(0))


@dataclass(eq=False)
class Anomaly:
    cause: int
    direction: Floats
    course: Course
    size: float  # at a share of one, as last reviewed: m³/s, or a sensor's own unit
    noticed: int
    reviewed: int
    score: float = 0.0
    is_sudden: bool = False  # it was plain within hours of its start, so later growth is something else
    is_told: bool = False  # it has been reported, so it can no longer be dropped
    probabilities: Floats = field(default_factory=lambda: np.zeros(0))  # of each pipe
    lookalike: int | None = None  # of a leak, the cause that is no leak and would explain the readings about as well
    valve: int | None = None  # and the link in which a valve that was moved would explain them better
    fits_badly: bool = False  # when it was reported, it left far more unexplained than noise does
    errors: Floats | None = None  # columns: the ways in which its direction may be wrong, by a standard deviation
    seen_as: Floats | None = None  # its direction with those errors as fitted, when it last changed
    changes: dict[int, float] = field(default_factory=dict)  # blocks at which its size jumped, and by about how much
    blips: tuple[int, ...] = ()  # blocks in which it seemed to jump, and did not
    end: int | None = None
    settled: Floats | None = None  # its direction times its size in the last block that the history no longer holds
    sizes: Sizes = field(default_factory=Sizes)  # in the blocks that the history no longer holds

    def __deepcopy__(self, memo: dict[int, object]) -> "Anomaly":
        """Its arrays are replaced and never altered, so a copy may share them."""
        return replace(self, changes=dict(self.changes))

    def changes_beside(self, course: Course) -> dict[int, float]:
        """Those that this course does not stand for."""
        grown = course.start + course.rise
        return {at: jump for at, jump in self.changes.items() if at > (grown if jump * self.size > 0 else course.start)}

    def runs_in(self, block: int) -> bool:
        return self.course.start <= block and (self.end is None or block < self.end)

    def began_with(self, other: "Anomaly") -> bool:
        """The start of a slow rise is too vague to tell."""
        apart = abs(self.course.start - other.course.start)
        return apart <= SETTINGS.together_blocks and not (self.course.is_slow or other.course.is_slow)

    def sizes_with(self, blocks: Ints, values: Floats) -> Sizes:
        """Its settled sizes, and then these for as long as it runs."""
        runs = (self.course.start <= blocks) & (blocks < (self.end or np.inf))
        return Sizes(np.append(self.sizes.blocks, blocks[runs]), np.append(self.sizes.values, values[runs]))

    def stop_growing(self, block: int) -> None:
        self.size *= self.course.share(block)
        self.course = replace(self.course, rise=block - self.course.start, goes_on=False)

    def may_grow(self, block: int) -> bool:
        """A faint leak can seem for some days to have stopped growing, or to have been a burst."""
        course = self.course
        still = block - max(course.start + course.rise, self.noticed)
        return not self.is_sudden and (course.goes_on or still <= SETTINGS.pause_days * BLOCKS_A_DAY + course.rise / 3)
