"""A model's own units. Factors are EPANET's, so that values round-trip exactly."""

from dataclasses import dataclass

FOOT_M = 0.3048
PSI_PER_FOOT = 0.4333
CFS_M3S = 0.028317

# In the order of EPANET's codes: the label, and how many make one cubic foot a second.
_FLOW_UNITS = (
    ("CFS", 1.0),
    ("GPM", 448.831),
    ("MGD", 0.64632),
    ("IMGD", 0.5382),
    ("AFD", 1.9837),
    ("L/s", 28.317),
    ("L/min", 1699.0),
    ("ML/d", 2.4466),
    ("m³/h", 101.94),
    ("m³/d", 2446.6),
    ("m³/s", 0.028317),
)
_FIRST_METRIC_FLOW_CODE = 5


@dataclass(frozen=True)
class Unit:
    """A label, and the size of one such unit in SI (m or m³/s; pressure in metres of head)."""

    label: str
    si: float

    def format(self, value_si: float) -> str:
        """The value in this unit with its label, to about three figures."""
        value = value_si / self.si
        return f"{value:,.0f} {self.label}" if abs(value) >= 99.95 else f"{value:.3g} {self.label}"

    def roughly(self, value_si: float) -> str:
        """As `format`, to two figures."""
        return self.format(float(f"{value_si / self.si:.2g}") * self.si)


@dataclass(frozen=True)
class Units:
    flow: Unit
    pressure: Unit
    length: Unit
    diameter: Unit

    @property
    def metric(self) -> bool:
        return self.length.si == 1.0

    @property
    def volume(self) -> Unit:
        if self.metric:
            return Unit("m³", 1.0)
        return Unit("imp gal", 0.00454609) if self.flow.label == "IMGD" else Unit("gal", 0.003785411784)


def units_from_codes(flow_code: int, pressure_code: int, specific_gravity: float) -> Units:
    flow_label, per_cfs = _FLOW_UNITS[flow_code]
    psi_m = FOOT_M / (PSI_PER_FOOT * specific_gravity)
    pressures = (("psi", psi_m), ("kPa", psi_m / 6.895), ("m", 1.0), ("bar", psi_m / 0.068948), ("ft", FOOT_M))
    metric = flow_code >= _FIRST_METRIC_FLOW_CODE
    return Units(
        flow=Unit(flow_label, CFS_M3S / per_cfs),
        pressure=Unit(*pressures[pressure_code]),
        length=Unit("m", 1.0) if metric else Unit("ft", FOOT_M),
        diameter=Unit("mm", 0.001) if metric else Unit("in", FOOT_M / 12),
    )
