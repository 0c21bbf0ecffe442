"""Fan and Yu's (2021) partitions."""

from leakcore._types import Ints
from leakcore.planning._characteristics import PressureDrops, PrincipalComponents
from leakcore.planning._kmedoids import ModifiedKMeans
from leakcore.planning._request import Request


def pca_zones(request: Request) -> tuple[Ints, Ints]:
    return _modified(request, PrincipalComponents, request.w1)


def _modified(request: Request, characteristics: type[PressureDrops], w1: float) -> tuple[Ints, Ints]:
    survey, kept, allowed = request.surveyed()
    # With many zones, starts differ little in their result and each costs more.
    restarts = 1 if len(kept) == request.k else max(1, min(4, 40 // request.k))
    sensors, zones = ModifiedKMeans(characteristics(survey, request.seed), w1).fit(
        request.k, kept, allowed, request.seed, restarts
    )
    return survey.sites[sensors], zones
