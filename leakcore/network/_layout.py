"""Places for nodes that have none: pivot MDS, then sparse stress majorization on hop counts."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import splu

from leakcore._types import Bools, Floats, Ints

_PIVOTS = 30
_LINK_LENGTH = 100.0
_NEAR_PAIRS_PER_NODE = 60
_STRESS_WORK = 3e7  # pairs times rounds


def complete_layout(xy: Floats, link_nodes: Ints) -> Floats:
    """`xy` with its NaN rows filled in. The other rows do not move."""
    size = len(xy)
    graph = sparse.csr_array((np.ones(len(link_nodes)), tuple(link_nodes.T.astype(np.int32))), shape=(size, size))
    graph = (graph + graph.T).sign()
    known = ~np.isnan(xy[:, 0])
    part = connected_components(graph, directed=False)[1]
    anchored = np.isin(part, part[known])
    step = _typical_step(graph, xy, known)
    xy = xy.copy()
    if (anchored & ~known).any():
        placed = _between_known(graph[anchored][:, anchored], xy[anchored] / step, known[anchored])
        xy[anchored & ~known] = step * placed[~known[anchored]]
    loose = np.flatnonzero(~anchored)
    if len(loose):
        loose = loose[np.argsort(part[loose], kind="stable")]
        groups = np.split(loose, np.flatnonzero(np.diff(part[loose])) + 1)
        corner = (xy[anchored, 0].max() + 2 * step, xy[anchored, 1].min()) if known.any() else (0.0, 0.0)
        xy[loose] = corner + step * _pack([_from_scratch(graph[nodes][:, nodes]) for nodes in groups])
    return xy


def _typical_step(graph: sparse.csr_array, xy: Floats, known: Bools) -> float:
    """The length of one link on the user's map, judged between known nodes that are neighbours in the network."""
    if not known.any():
        return _LINK_LENGTH
    hops, _, nearest = dijkstra(graph, indices=np.flatnonzero(known), min_only=True, return_predecessors=True)
    start, end = graph.nonzero()
    border = nearest[start] != nearest[end]
    start, end = start[border], end[border]
    steps = np.hypot(*(xy[nearest[start]] - xy[nearest[end]]).T) / (hops[start] + hops[end] + 1)
    return float(np.median(steps[steps > 1e-9])) if (steps > 1e-9).any() else _LINK_LENGTH


def _between_known(graph: sparse.csr_array, xy: Floats, known: Bools) -> Floats:
    """Each new node starts at the mean of its neighbours; stress then opens out the dead ends."""
    free = ~known
    laplacian = (sparse.diags_array(graph.sum(axis=1)) - graph).tocsr()
    xy[free] = splu(laplacian[free][:, free].tocsc()).solve(graph[free][:, known] @ xy[known])
    node, other, hops = _near_pairs(graph)
    moves = free[node]
    return _relax(xy, node[moves], other[moves], hops[moves], hops[moves] ** -2.0)


def _from_scratch(graph: sparse.csr_array) -> Floats:
    size = graph.shape[0]
    if size <= 2:
        return np.column_stack([np.arange(size), np.zeros(size)])
    pivots, rows, nearest = [], [], np.full(size, np.inf)
    for _ in range(min(_PIVOTS, size)):
        pivots.append(int(nearest.argmax()))
        rows.append(dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    far = np.array(rows)
    centred = far**2 - (far**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred @ centred.T)
    xy = centred.T @ vectors[:, :-3:-1] / values[:-3:-1].clip(1e-9) ** 0.25
    xy *= far.max() / np.ptp(xy[:, 0])

    # A pivot stands for the nodes around it, and weighs as much as those within half the distance.
    node, other, hops = _near_pairs(graph)
    pivot, distant = np.nonzero(far > 0)
    span = far[pivot, distant]
    share = np.minimum(np.bincount(far.argmin(axis=0), minlength=len(pivots))[pivot], (span / 2) ** 2).clip(1)
    weights = np.r_[hops**-2.0, share / span**2]
    return _relax(xy, np.r_[node, distant], np.r_[other, np.array(pivots)[pivot]], np.r_[hops, span], weights)


def _near_pairs(graph: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
    """Pairs up to three links apart, or fewer where a hub would make too many."""
    degree = graph.sum(axis=1)
    reach = (graph + sparse.eye_array(len(degree))).tocsr()
    within, total, depth = reach, reach, 1
    while depth < 3 and (within @ degree).sum() <= _NEAR_PAIRS_PER_NODE * len(degree):
        within = (within @ reach).sign()
        total, depth = total + within, depth + 1
    pairs = total.tocoo()
    apart = pairs.row != pairs.col
    return pairs.row[apart], pairs.col[apart], depth + 1 - pairs.data[apart]


def _relax(xy: Floats, node: Ints, other: Ints, wanted: Floats, weights: Floats) -> Floats:
    """Move each `node` towards its `wanted` distance from each `other`."""
    points = xy[:, 0] + 1j * xy[:, 1]
    moving = np.unique(node)
    shake = np.random.default_rng(0).normal(0, 0.1, (2, len(moving)))  # parts nodes that start on one spot
    points[moving] += shake[0] + 1j * shake[1]
    shares = weights / np.bincount(node, weights)[node]
    mean = sparse.csr_array((shares, (node, np.arange(len(node)))), shape=(len(xy), len(node)))[moving]
    for _ in range(int(np.clip(_STRESS_WORK / len(node), 10, min(200, 20 + 2 * len(xy))))):
        away = points[node] - points[other]
        points[moving] += 0.8 * (mean @ (away * (wanted / np.abs(away).clip(1e-9) - 1)))
    return np.column_stack([points.real, points.imag])


def _pack(drawings: list[Floats]) -> Floats:
    """Separate drawings in rows, on a roughly square sheet."""
    boxes = np.array([np.ptp(drawing, axis=0) + 2 for drawing in drawings])
    width = max(np.sqrt(boxes.prod(axis=1).sum()), boxes[:, 0].max())
    x = y = row_height = 0.0
    for index in np.argsort(-boxes[:, 1], kind="stable"):
        if x + boxes[index, 0] > width:
            x, y, row_height = 0.0, y + row_height, 0.0
        drawings[index] = drawings[index] - drawings[index].min(axis=0) + (x, y)
        x, row_height = x + boxes[index, 0], max(row_height, boxes[index, 1])
    return np.concatenate(drawings)
