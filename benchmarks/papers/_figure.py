from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One row of a paper's table, from one seed."""

    name: str
    published: float | None
    ours: float | None  # by the paper's method
    best: float | None = None  # by Leakcore's best method, on the same cases
    digits: int = 2
