"""The drawn course of a link."""

from itertools import pairwise

import numpy as np

from leakcore._types import Floats
from leakcore.network._network import Network


def link_path(network: Network, link: int) -> Floats:
    """The points of a link, from its start node through its bends to its end node."""
    ends = network.xy[network.link_nodes[link]]
    return np.vstack([ends[0], network.vertices[link], ends[1]]) if link in network.vertices else ends


def point_on_link(network: Network, link: int, position: float = 0.5) -> Floats:
    """The network coordinates at a share of a link's drawn length, from its start node."""
    path = link_path(network, link)
    return _points_at(path, _distances(path), np.array([position]))[0]


def cut_path(path: Floats, count: int) -> list[Floats]:
    """A path in `count` pieces of equal length."""
    along = _distances(path)
    shares = np.linspace(0, 1, count + 1)
    cuts = _points_at(path, along, shares)
    return [
        np.vstack([cuts[piece], path[(along > start) & (along < end)], cuts[piece + 1]])
        for piece, (start, end) in enumerate(pairwise(shares * along[-1]))
    ]


def _distances(path: Floats) -> Floats:
    return np.concatenate([[0.0], np.hypot(*np.diff(path, axis=0).T).cumsum()])


def _points_at(path: Floats, along: Floats, shares: Floats) -> Floats:
    return np.column_stack([np.interp(shares * along[-1], along, axis) for axis in path.T])
