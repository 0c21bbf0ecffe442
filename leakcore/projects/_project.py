"""One network, with all that the user has set and obtained for it."""

from leakcore.network._network import Network
from leakcore.planning._plan import Plan
from leakcore.projects._bench import Bench
from leakcore.projects._settings import (
    AreaSettings,
    LabSettings,
    PlanSettings,
    StudySettings,
    TrainingSettings,
    ViewSettings,
)


class Project:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.view = ViewSettings()
        self.planning = PlanSettings.for_network(network)
        self.study = StudySettings.for_network(network)
        self.training = TrainingSettings()
        self.area = AreaSettings.for_network(network)
        self.lab = LabSettings.for_network(network)
        self.plan: Plan | None = None
        self.trained: Bench | None = None  # what the user last trained, which may be out of date
        self._scratch: Bench | None = None

    def bench(self, plan: Plan) -> Bench:
        """For this plan and today's settings: the trained one if it still serves."""
        if self.trained and self.trained.serves(plan, self.study):
            return self.trained
        if not (self._scratch and self._scratch.serves(plan, self.study)):
            self._scratch = Bench(self.network, plan, self.study)
        return self._scratch
