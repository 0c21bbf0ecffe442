"""How a real network differs from its model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from leakcore._types import Floats, Ints

HOURS_A_DAY = 24


@dataclass(frozen=True)
class Regulator:
    """What a valve that the model has as a plain throttle really is, and the node that it discharges to."""

    kind: Literal["prv", "fcv"]
    outlet: int


@dataclass(frozen=True, eq=False)
class LocalPatterns:
    """Each neighbourhood's own day, as where offices draw at noon and homes in the evening."""

    neighbourhoods: Ints  # of each junction
    factors: Floats  # neighbourhoods by hours of the clock


@dataclass(frozen=True, eq=False)
class Corrections:
    """In SI, by the indices of nodes and links. None or an absent key leaves the model as it is.

    An hourly value is an array of 24, one for each hour of the clock from midnight, and holds for that whole hour.
    """

    resistance: Floats | None = None  # a factor on each link's friction loss; only pipes have any
    demand: Floats | None = None  # a factor on each junction's demand
    hourly_demand: Floats | None = None  # a further factor on all demand that is drawn, but not on negative demand
    leakage_m3s: Floats | None = None  # a steady outflow at each junction, beside its demand
    pump_heads: Mapping[int, float] = field(default_factory=dict)  # a factor on the heads of its curve, or its power
    source_heads_m: Mapping[int, Floats] = field(default_factory=dict)  # hourly, added to the reservoir's own head
    # Hourly, and added to whatever setting the model gives the valve at the time: metres for a pressure valve, and
    # m³/s for a flow valve. A regulator has none of its own, so this is its whole setting.
    settings: Mapping[int, Floats] = field(default_factory=dict)
    regulators: Mapping[int, Regulator] = field(default_factory=dict)
    statuses: Mapping[int, bool] = field(default_factory=dict)  # true for open; never of a link that a control acts on
    local_patterns: LocalPatterns | None = None  # further factors on the demand that is drawn
