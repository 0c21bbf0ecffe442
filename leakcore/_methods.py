"""Tables of methods by name, from which the pages, the command line and the benchmarks all choose."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from leakcore._errors import SettingError

T = TypeVar("T")


@dataclass(frozen=True)
class Method(Generic[T]):
    build: T
    label: str
    summary: str
    needs: str = ""  # the data that it must have
    needs_zones: bool = False


class Methods(dict[str, Method[T]]):
    def __init__(self, kind: str, rows: dict[str, Method[T]]) -> None:
        super().__init__(rows)
        self._kind = kind

    def __missing__(self, name: str) -> Method[T]:
        raise SettingError(f"There is no {self._kind} named '{name}'. Choose from: {', '.join(self)}.")
