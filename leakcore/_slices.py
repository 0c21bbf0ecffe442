"""The places of parts that are laid end to end in one array."""

from collections.abc import Iterable
from itertools import accumulate, pairwise


def end_to_end(lengths: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(map(int, lengths), initial=0))]
