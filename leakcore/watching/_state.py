"""Version 1 of watch/state.json. The fields here are the stored names: one may be added with a default."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import msgspec

from leakcore._errors import InputError, SettingError
from leakcore.monitoring import Checkpoint, Sighting
from leakcore.projects import WatchFiles, check_choices
from leakcore.telemetry import Sensor

VERSION = 1
NoticeKind = Literal["warning", "leak", "repair", "withdrawn", "logger", "blind spot", "silence", "test"]


@dataclass
class Given:
    """What the command line has said, which goes before the project's own settings."""

    sensors: tuple[Sensor, ...] = ()
    choices: dict[str, Any] = field(default_factory=dict)  # keywords of the reader
    calibration: tuple[datetime, datetime] | None = None


@dataclass
class Bundle:
    """A part with files as they came."""

    part: str
    large_file: str = ""  # its name, if the part is that one file


@dataclass
class StoredReadings:
    bundles: list[Bundle] = field(default_factory=list)
    # The rest is worked out from those and the project's own files.
    basis: str = ""
    sensors: tuple[Sensor, ...] = ()
    weeks: dict[int, str] = field(default_factory=dict)  # parts, by the week since 1970
    context: str = ""  # a part with the latest files, beside which the next are read
    first: datetime | None = None
    last: datetime | None = None
    notes: list[str] = field(default_factory=list)  # from reading the latest files


@dataclass
class Notice:
    id: str
    kind: NoticeKind
    created_at: datetime
    subject: str
    text: str
    details: dict[str, Any]  # in metres and L/s
    waiting: list[str] = field(default_factory=list)  # "e-mail" and "webhook", until each has taken it
    sent: list[str] = field(default_factory=list)
    reached: list[str] = field(default_factory=list)  # digests of those who have had the e-mail


@dataclass
class Told:
    leak: Sighting
    kinds: list[NoticeKind]


@dataclass
class Question:
    """Of the reader, about a file that can be read in two ways."""

    keyword: str
    options: dict[str, Any]


@dataclass
class WatchState:
    version: int = VERSION
    simulated: bool = False
    given: Given = field(default_factory=Given)
    source: str = ""  # a digest of its address
    marks: dict[str, str] = field(default_factory=dict)
    readings: StoredReadings = field(default_factory=StoredReadings)

    monitor_basis: str = ""
    checkpoints: list[Checkpoint] = field(default_factory=list)  # the oldest first
    result: str = ""  # a part
    is_judged: bool = False  # whether the result is of all the readings

    checked_at: datetime | None = None  # these are by this computer's clock
    arrived_at: datetime | None = None  # when a new reading last came
    quiet_since: datetime | None = None  # that, or the first look at this source
    problems: list[str] = field(default_factory=list)  # of the last look, without the source's address
    question: Question | None = None

    leaks_told: list[Told] = field(default_factory=list)
    faults_told: list[tuple[str, str]] = field(default_factory=list)  # the tag and the kind, while it lasts
    blind_spots_told: dict[str, datetime] = field(default_factory=dict)  # the last reading at which each still held
    silence_told: datetime | None = None
    notices: list[Notice] = field(default_factory=list)

    def parts(self) -> set[str]:
        readings = self.readings
        names = {self.result, readings.context, *readings.weeks.values(), *(each.part for each in readings.bundles)}
        return names.union(*((*each.monitor, *each.filter) for each in self.checkpoints)) - {""}

    def encoded(self) -> bytes:
        return msgspec.json.encode(self, enc_hook=lambda number: number.item())


@dataclass
class _Header:
    version: int


def saved_state(files: WatchFiles) -> WatchState | None:
    """None if the project has never been watched."""
    if (content := files.state()) is None:
        return None
    try:
        if msgspec.json.decode(content, type=_Header).version > VERSION:
            raise InputError("It was saved by a newer Leakcore. Update Leakcore to go on watching.", "watch/state.json")
        state = msgspec.json.decode(content, type=WatchState)
        check_choices(state.given.choices)
    except (msgspec.MsgspecError, SettingError, UnicodeError, RecursionError) as error:
        cause = f"It is damaged ({error}). Restore it from a backup, or start afresh."
        raise InputError(cause, "watch/state.json") from None
    return state
