"""The table of planning methods. A new one is a function and a row here."""

from collections.abc import Callable

from leakcore._methods import Method, Methods
from leakcore._types import Ints
from leakcore.planning._request import Request
from leakcore.planning._zones import pca_zones

PLANNERS: Methods[Callable[[Request], tuple[Ints, Ints]]] = Methods(
    "planning method",
    {
        "pca": Method(
            pca_zones,
            "Leak zones (PCA)",
            "Groups junctions whose leaks look alike and that lie near each other, with a logger at each centre.",
        ),
    },
)
