"""All that is kept of a hunt. The hunt itself follows from its code and these actions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Action:
    kind: str
    target: str = ""


@dataclass(frozen=True, kw_only=True)
class HuntRecord:
    """The figures are copies, so that a class's results can be listed without playing every hunt again."""

    id: str  # 32 hexadecimal digits
    code: str
    trainee: str
    actions: tuple[Action, ...] = ()
    started: str = ""  # ISO 8601
    finished: str = ""
    outcome: str = ""  # empty while the hunt goes on
    hours: int = 0
    cost: int = 0
    dry_holes: int = 0
    water_m3: float | None = None
    score: int | None = None
