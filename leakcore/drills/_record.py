"""All that is kept of a hunt. The hunt itself follows from its code and these actions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Action:
    kind: str
    target: str = ""


@dataclass(frozen=True, kw_only=True)
class HuntRecord:
    id: str  # 32 hexadecimal digits
    code: str
    trainee: str
    actions: tuple[Action, ...] = ()
