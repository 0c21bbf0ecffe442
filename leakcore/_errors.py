"""Errors whose message is written for the user, and shown without a traceback."""


class LeakcoreError(Exception):
    """Something the user can put right. The message says what."""


class InputError(LeakcoreError):
    """A file that cannot be used, with its name, the line and the cause."""

    def __init__(self, cause: str, file: str = "", line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.file, f"line {self.line}" if self.line else "") if part)
        return f"{place}: {self.cause}" if place else self.cause


class SettingError(LeakcoreError, ValueError):
    """A setting that a method cannot work with."""


class SolverError(LeakcoreError):
    """EPANET found no solution."""
