"""The table of localizers. A new one is a file and a row here."""

from leakcore._methods import Method, Methods
from leakcore.localization._bayes import Bayes
from leakcore.localization._forest import ZoneForest
from leakcore.localization._localizer import Localizer

LOCALIZERS: Methods[type[Localizer]] = Methods(
    "localizer",
    {
        "bayes": Method(
            Bayes,
            "Leakcore",
            "Weighs each residual by how the network is known to vary, and gives true probabilities.",
        ),
        "forest": Method(
            ZoneForest,
            "Zone forest",
            "Names the zone, having learnt from leaks at a few junctions of each.",
            needs_zones=True,
        ),
    },
)
