"""A generated city of any size: a street grid with mains, side streets, hills and a daily pattern."""

import math

import numpy as np

_BLOCK_M = 90
_MAIN_EVERY = 10  # streets
_SOURCE_EVERY = 50
_CROSS_STREETS_BUILT = 0.3
_DEMAND_LPS = 0.04


def street_grid(junctions: int, seed: int = 0) -> bytes:
    """An INP with about 1.35 pipes a junction, and a reservoir for about every 2,500 junctions."""
    random, side = np.random.default_rng(seed), math.ceil(math.sqrt(junctions))
    rows, columns = np.divmod(np.arange(junctions), side)
    ground = 15 + 8 * np.sin(rows / 17) + 6 * np.cos(columns / 11)
    demands = random.gamma(2, _DEMAND_LPS / 2, junctions)
    pipes = []
    for here, (row, column) in enumerate(zip(rows.tolist(), columns.tolist(), strict=True)):
        if column + 1 < side and here + 1 < junctions:
            pipes.append((f"J{here}", f"J{here + 1}", 100 if row % _MAIN_EVERY else 250))
        if here + side < junctions and (column % _MAIN_EVERY == 0 or random.random() < _CROSS_STREETS_BUILT):
            pipes.append((f"J{here}", f"J{here + side}", 100 if column % _MAIN_EVERY else 250))
    fed = np.flatnonzero((rows % _SOURCE_EVERY == _MAIN_EVERY) & (columns % _SOURCE_EVERY == _MAIN_EVERY)).tolist()
    fed = fed or [0]
    pipes += [(f"R{here}", f"J{here}", 500) for here in fed]
    hours = np.arange(24)
    pattern = 1 - 0.45 * np.cos((hours - 3) * np.pi / 12) - 0.25 * np.cos((hours - 2) * np.pi / 6)
    sections = {
        "JUNCTIONS": [f"J{here} {ground[here]:.2f} {demands[here]:.4f} day" for here in range(junctions)],
        "RESERVOIRS": [f"R{here} 70" for here in fed],
        "PIPES": [
            f"P{number} {start} {end} {_BLOCK_M * random.uniform(1, 1.3):.1f} {bore} {random.uniform(90, 140):.0f}"
            for number, (start, end, bore) in enumerate(pipes)
        ],
        "PATTERNS": [f"day {factor:.3f}" for factor in pattern],
        "TIMES": ["Duration 24:00"],
        "OPTIONS": ["Units LPS"],
        "COORDINATES": [f"J{here} {columns[here] * _BLOCK_M} {rows[here] * _BLOCK_M}" for here in range(junctions)]
        + [f"R{here} {(columns[here] + 0.5) * _BLOCK_M} {(rows[here] + 0.5) * _BLOCK_M}" for here in fed],
    }
    return "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items()).encode()
