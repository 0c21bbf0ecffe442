"""Corrections to demands, leakage and source heads."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from leakcore._types import Floats
from leakcore.network._corrections import LocalPatterns
from leakcore.network._inp import Row
from leakcore.network._network import Network
from leakcore.network.editing._patterns import Patterns
from leakcore.network.editing._text import InpText, number

LEAKAGE_CATEGORY = "Background leakage"


@dataclass(frozen=True)
class _Category:
    """One demand of a junction. Its pattern's ID is the word after its base value."""

    junction: int
    row: Row
    place: int
    base: float
    pattern: str | None  # the one that it follows, be it its own or the default
    is_leakage: bool  # a calibration wrote it


def scale_demands(text: InpText, network: Network, factors: Floats) -> None:
    for category in demand_categories(text, network):
        if factors[category.junction] != 1:
            text.put(category.row, category.place, category.base * factors[category.junction])


def shape_demands(text: InpText, network: Network, patterns: Patterns, hourly: LocalPatterns) -> None:
    """A pattern is changed where it stands if all its users need the same change. Otherwise each kind gets a copy."""
    users: defaultdict[tuple[str | None, bool, int], list[_Category]] = defaultdict(list)
    for category in demand_categories(text, network):
        users[category.pattern, category.base > 0, hourly.neighbourhoods[category.junction]].append(category)
    shared = _other_patterns(text) | {name for name, kinds in Counter(name for name, *_ in users).items() if kinds > 1}
    for (name, positive, neighbourhood), categories in users.items():
        own, factors = patterns.beside(name, hourly.factors[neighbourhood])
        drawn = own > 0 if positive else own < 0
        if not drawn.any():
            continue
        values = np.where(drawn, own * factors, own)
        if name is not None and name not in shared:
            patterns.values[name] = values
            continue
        stems = [] if name is None else [f"{name}-corrected"]
        copy = patterns.add(values, "Demand, corrected for each hour of the day", *stems, "demand-corrected")
        for category in categories:
            text.put(category.row, category.place + 1, copy)


def add_leakage(text: InpText, network: Network, patterns: Patterns, leakage_m3s: Floats) -> None:
    flat = patterns.add(np.ones(1), "Background leakage is steady", "leakage")
    for junction in np.flatnonzero(leakage_m3s).tolist():
        add_demand(text, network, junction, leakage_m3s[junction], flat, LEAKAGE_CATEGORY)


def add_demand(text: InpText, network: Network, junction: int, flow_m3s: float, pattern: str, category: str) -> None:
    """Call it after the other changes to demand, which it may have to copy."""
    row = text.node(network.node_ids[junction])
    words = text.words(row)
    if row.words[0] not in text.listed_demands and number(row, 2):  # a first row in [DEMANDS] replaces this demand
        text.add("DEMANDS", [words[0], *words[2:4]])
    text.listed_demands.add(row.words[0])
    text.add("DEMANDS", [words[0], flow_m3s / demand_unit_m3s(text, network), pattern], category)


def demand_unit_m3s(text: InpText, network: Network) -> float:
    """What a base demand of one draws."""
    multiplier = number(row, len(row.words) - 1) if (row := _option(text, "DEMA", "MULT")) else None
    return network.units.flow.si * (multiplier or 1.0)


def raise_source(text: InpText, network: Network, patterns: Patterns, reservoir: int, hourly_m: Floats) -> None:
    row = text.node(network.node_ids[reservoir])
    head, hourly = number(row, 1) or 0.0, hourly_m / network.units.length.si
    name = row.words[2] if len(row.words) == 3 and row.words[2] in patterns.values else None
    if name is None and not np.ptp(hourly):
        text.put(row, 1, head + hourly[0])
        return
    if len(row.words) > 3:  # a tank without a diameter, which has a level and takes no pattern
        head += number(row, 2) or 0.0
        text.cut(row, 2)
    own, added = patterns.beside(name, hourly)
    base = head or 1.0
    if base != number(row, 1):
        text.put(row, 1, base)
    stems = f"{row.words[0]}-head", "source-head"
    text.put(row, 2, patterns.add((head * own + added) / base, "A source's corrected head", *stems))


def demand_categories(text: InpText, network: Network) -> list[_Category]:
    """The demands that count and are not zero. Rows in [DEMANDS] replace the one in [JUNCTIONS]."""
    defined = {row.words[0] for row in text.rows("PATTERNS")}
    default = option.words[1] if (option := _option(text, "PATT")) else "1"
    listed = {row.words[0] for row in text.rows("DEMANDS")}
    places = [(row, 2) for row in text.rows("JUNCTIONS") if row.words[0] not in listed]
    places += [(row, 1) for row in text.rows("DEMANDS")]
    categories = []
    for row, place in places:
        junction, base = network.node_index[row.words[0]], number(row, place)
        if base and junction < network.n_junctions:
            pattern = next((name for name in (*row.words[place + 1 : place + 2], default) if name in defined), None)
            is_leakage = place == 1 and base > 0 and text.comment(row) == LEAKAGE_CATEGORY
            categories.append(_Category(junction, row, place, base, pattern, is_leakage))
    return categories


def _other_patterns(text: InpText) -> set[str]:
    """The IDs of patterns that heads, speeds, prices and water quality follow."""
    names = {row.words[2] for row in text.rows("RESERVOIRS", "TANKS") if len(row.words) == 3}
    names |= {row.words[-1] for row in text.rows("SOURCES")}
    for row in text.rows("PUMPS", "ENERGY"):
        names |= {name for key, name in pairwise(row.words) if key.upper().startswith("PATT")}
    return names


def _option(text: InpText, *keywords: str) -> Row | None:
    """EPANET knows a keyword by its first letters, and the last row counts."""
    rows = [row for row in text.rows("OPTIONS") if len(row.words) > len(keywords)]
    return next((row for row in rows[::-1] if all(map(str.startswith, map(str.upper, row.words), keywords))), None)
