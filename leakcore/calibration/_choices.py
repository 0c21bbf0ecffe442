"""What has been decided beforehand, in place of the fit."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

ROLES = ("fitted", "boundary", "rejected")


@dataclass(frozen=True)
class Choices:
    roles: Mapping[str, str] = field(default_factory=dict)  # by tag
    refused: Collection[str] = ()  # the keys of findings, as "kind:element"
    # This many parameters are counted as agreeing with a group's first spread. So few let a sound model prove exact.
    scale_doubt: float = 0.02
    # Checked steps, more of them, and a wider search for shut links. A survey, or a baseline of a day, gained no
    # accuracy by them, and its search areas held less often.
    thorough: bool = False

    def allows(self, kind: str, element: str) -> bool:
        return f"{kind}:{element}" not in self.refused

    @property
    def allows_local_patterns(self) -> bool:
        """They are one finding, whichever junction it names."""
        return not any(key.startswith("pattern:") for key in self.refused)

    def may_reject(self, tag: str) -> bool:
        return tag not in self.roles and self.allows("logger", tag)
