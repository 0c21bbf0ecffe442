"""How closely EPANET solves, and what will do where it cannot."""

from epanet_plus import EpanetConstants as EN

from leakcore.engine._handle import EpanetHandle

# Many files ask for 0.01, which leaves more error than a small leak's whole effect.
ACCURACY, _ROUNDED_ACCURACY = 1e-5, 1e-4
_ROUGH_ACCURACY = 1e-3  # EPANET's default, which leaves a centimetre or so at the worst junction
UNBALANCED, UNSTABLE, PUMP_STALLED = 1, 2, 4  # EPANET's warnings


class Convergence:
    """Make it while the project still has the file's own accuracy."""

    def __init__(self, project: EpanetHandle) -> None:
        self._project, own = project, min(project.call("getoption", EN.EN_ACCURACY), 0.1)
        self._fallbacks = sorted({min(own, _ROUGH_ACCURACY), own}) if own > ACCURACY else []
        self.finest = self._aim = ACCURACY

    def aim(self, *, rough: bool) -> None:
        if (accuracy := _ROUGH_ACCURACY if rough else self.finest) != self._aim:
            self._aim = accuracy
            self._project.call("setoption", EN.EN_ACCURACY, accuracy)

    def run(self) -> int:
        """Returns EPANET's warning. Where rounding puts our accuracy out of reach, the file's own will do."""
        project = self._project
        warning = project.solve()[0]
        if warning == UNBALANCED and self._fallbacks and self._aim < _ROUNDED_ACCURACY:
            # Valves with no loss leave rounding noise in the flows, and every solve would use all its trials.
            self.finest = min(_ROUNDED_ACCURACY, self._fallbacks[0])
            self.aim(rough=False)
            warning = project.solve()[0]
        for accuracy in self._fallbacks:
            if warning != UNBALANCED:
                break
            project.call("setoption", EN.EN_ACCURACY, accuracy)
            try:
                warning = project.solve()[0]
            finally:
                project.call("setoption", EN.EN_ACCURACY, self._aim)
        return int(warning)
