"""A pipe near a leak may be shut or choked unknown to the model, so that the leak's water comes by another way.

Whatever is wrong with a pipe acts like water put in at one of its ends and taken out at the other.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from leakcore._types import Floats, Ints
from leakcore.monitoring._settings import SETTINGS
from leakcore.network import Network


def nearby_pipes(network: Network, pipes: Ints) -> Ints:
    """For each of these, the positions of those that are fewest steps away, itself first."""
    ends, at_node = network.link_nodes[pipes].tolist(), dict[int, list[int]]()
    for pipe, nodes in enumerate(ends):
        for node in nodes:
            at_node.setdefault(node, []).append(pipe)
    nearby = np.empty((len(pipes), SETTINGS.detour_pipes), dtype=int)
    for pipe in range(len(pipes)):
        found = [pipe]
        for reached in found:
            if len(found) >= SETTINGS.detour_pipes:
                break
            found += {other: None for node in ends[reached] for other in at_node[node] if other not in found}
        nearby[pipe] = np.resize(found, SETTINGS.detour_pipes)
    return nearby


@dataclass(frozen=True, eq=False)
class Detours:
    """For some places of a leak, and each pipe near them: the log odds that this pipe is the wrong one."""

    odds: Floats

    @classmethod
    def weighed(cls, directions: Floats, across: Floats, nearby: Ints, vector: Floats, matrix: Floats) -> "Detours":
        """`across` is each pipe's effect. `vector` and `matrix` are those of a `CauseFit`, tempered."""
        weighted = directions @ matrix
        power = np.einsum("pi,pi->p", weighted, directions).clip(1e-9)[:, None]
        size = (directions @ vector)[:, None] / power
        shared = np.array([across[near] @ leak for leak, near in zip(weighted, nearby, strict=True)])
        tried, places = np.unique(nearby, return_inverse=True)
        of_pipes = np.einsum("pi,pi->p", across[tried] @ matrix, across[tried])[places.reshape(nearby.shape)]
        own = (of_pipes - shared**2 / power).clip(0)
        left, spread = (across @ vector)[nearby] - shared * size, (SETTINGS.detour_size * size) ** 2
        evidence = (left**2 * spread / (1 + spread * own) - np.log1p(spread * own)) / 2
        return cls(evidence + np.log(SETTINGS.detour_odds / nearby.shape[1]))

    @property
    def gain(self) -> Floats:
        """In the log likelihood of each place."""
        return np.logaddexp(0, logsumexp(self.odds, axis=1)) - np.log1p(SETTINGS.detour_odds)
