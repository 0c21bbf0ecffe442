"""Which cause, on which course, best explains what is left of the readings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.special import softmax

from leakcore._types import Floats, Ints
from leakcore.monitoring._anomaly import Course
from leakcore.monitoring._detours import Detours
from leakcore.monitoring._joint_fit import JointFit
from leakcore.monitoring._positions import POSITION_VARIANCE, Positions
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._state_space import StateSpace
from leakcore.network import pipe_graph

_BLURRED_SHARE, _MOST_BLURRED = 0.98, 200
_MOST_TRIED_CLOSELY = 300
_LEAST_APART = 1e-4  # of a leak's power: what a valve leaves of it is rounding if it is less
_UNSEEN = 20.0  # log odds against a cause that explains under a quarter of what the best one does
_WORTH_A_TERM, _MOST_ERRORS = 0.1, 16  # in squared score, and in number


@dataclass(frozen=True, eq=False)
class CauseFit:
    """Every cause tried on one course. `doubt` is how many times larger the noise has proved than its model."""

    space: StateSpace
    course: Course
    vector: Floats
    matrix: Floats
    doubt: float
    blocks: int

    @classmethod
    def of(
        cls, space: StateSpace, fit: JointFit, course: Course, doubt: float, shape: Floats | None = None
    ) -> "CauseFit":
        """A `shape` has a share for each block of the history, in place of the course's own."""
        position = fit.history.position(course.start)
        shares = course.shares(fit.history.blocks[position:]) - course.share(fit.history.first.block)
        shares = shares if shape is None else shape[position:]
        return cls(space, course, *fit.weigh(position, shares), doubt, len(shares))

    @cached_property
    def power(self) -> Floats:
        return self.space.power(self.matrix)

    @cached_property
    def scores(self) -> Floats:
        """In standard deviations, and negative where the size would be."""
        return self.space.match(self.vector) / np.sqrt(self.power) / self.doubt

    def size(self, cause: int) -> float:
        return float(self.scores[cause] * self.doubt / np.sqrt(self.power[cause]))

    @cached_property
    def unexplained(self) -> float:
        """The root mean square score that is left once the best cause is taken out, before any doubt."""
        best = int(np.abs(self.scores).argmax())
        left = self.vector - self.matrix @ self.space.direction(best) * self.size(best)
        return float(np.sqrt(np.mean(self.space.match(left) ** 2 / self.power)))

    @cached_property
    def evidence(self) -> Floats:
        """The log likelihood of each cause. No signature is exact, so past a point a plainer leak is told no better."""
        return self.scores**2 / 2 / self._dullness

    @cached_property
    def _dullness(self) -> float:
        error = SETTINGS.signature_error + SETTINGS.first_block_error / self.blocks
        return float(1 + error * (self.scores**2).max())

    def odds_of(self, signal: Floats) -> float:
        """The log likelihood of just this signal, of which nothing is left to fit."""
        return float(signal @ (self.vector - self.matrix @ signal / 2)) / self.doubt**2

    def along(self, direction: Floats) -> tuple[float, float]:
        """The size and the evidence of a cause that has this direction."""
        match, power = direction @ self.vector, max(float(direction @ self.matrix @ direction), 1e-9)
        return float(match / power), float(match**2 / power / self.doubt**2 / 2 / self._dullness)

    @property
    def temper(self) -> float:
        """What a crew is told also allows for the noise that is left over, and for how rough the model is."""
        return self.leftover**2 + self._roughness

    @property
    def leftover(self) -> float:
        """How many times more is unexplained than noise accounts for."""
        return max(self.unexplained / self.doubt, 1.0)

    @property
    def _roughness(self) -> float:
        error = self.space.signature_error + SETTINGS.first_block_error / self.blocks
        return error * float((self.scores**2).max())

    @cached_property
    def _prior(self) -> Floats:
        """Log odds. A leak is some times likelier than a faulty sensor, and as likely in any metre of pipe."""
        space, pipes = self.space, len(self.space.pipes)
        lengths, sensors = space.network.length_m[space.pipes], len(space.suspect_sensors)
        errors = self.doubt / np.sqrt(self.power) / space.usual_sizes
        sizes = np.abs(self.scores) * errors
        # Where the readings pin the size down less, more sizes fit them.
        leeway = -np.log1p(errors**-2) / 2
        # A leak that nobody knew of, and that has now stopped, cannot have been large.
        falls = (SETTINGS.against_a_fall + sizes[:pipes] ** 2 / 2) * (self.scores[:pipes] < 0)
        of_leaks = np.log(lengths / lengths.sum()) - np.log1p(sizes[:pipes] ** 2) - falls
        against = SETTINGS.against_a_drift if self.course.is_slow else SETTINGS.against_a_jump
        odds = np.r_[of_leaks, -np.log(sensors) - against - 3 * np.log1p(sizes[pipes:])] + leeway
        odds[pipes + sensors :] -= SETTINGS.against_a_slow_turn * self.course.is_slow
        return odds - _UNSEEN * (np.abs(self.scores) < np.abs(self.scores).max() / 2)

    @cached_property
    def odds(self) -> Floats:
        return self.evidence + self._prior

    def _closely(self, pipes: Ints) -> tuple[Positions, Detours]:
        """A detour is tried from the likeliest point of the pipe, or both would be credited with the same misfit."""
        space, columns, scale = self.space, self.space.directions.shape[1], self.doubt**2 * self.temper
        vector, matrix = self.vector[:columns] / scale, self.matrix[:columns, :columns] / scale
        middles, along = space.directions[pipes], space.along(pipes)
        positions = Positions.weighed(middles, along, vector, matrix)
        directions = middles + along * positions.likeliest[:, None]
        return positions, Detours.weighed(directions, space.across, space.nearby[pipes], vector, matrix)

    @cached_property
    def _close_gain(self) -> Floats:
        """What each pipe's evidence gains if the leak need not be in its middle, nor the pipes around it as drawn."""
        gain = np.zeros(len(self.space.pipes))
        leaders = np.argsort(-np.abs(self.scores[: len(gain)]))[:_MOST_TRIED_CLOSELY]
        gain[leaders] = sum(each.gain for each in self._closely(leaders))
        return gain

    @cached_property
    def is_leak(self) -> bool:
        """A leak that is called a faulty sensor runs on unseen, so the model's roughness counts in its favour."""
        odds = self.scores**2 / 2 / self.temper + self._prior
        odds[: len(self.space.pipes)] += self._close_gain
        return bool(softmax(odds)[: len(self.space.pipes)].sum() >= 0.5)

    @cached_property
    def cause(self) -> int:
        pipes = len(self.space.pipes)
        return int(
            (self.odds[:pipes] + self._close_gain).argmax() if self.is_leak else pipes + self.odds[pipes:].argmax()
        )

    def lookalike(self) -> int | None:
        """The other cause that fits nearly as well as the leak, which was chosen only for being commoner."""
        pipes, fits = len(self.space.pipes), self.scores**2 / 2 / self.temper
        other = pipes + int(fits[pipes:].argmax())
        is_close = fits[:pipes].max() - fits[other] < SETTINGS.lookalike_lead
        return other if self.is_leak and is_close else None

    def valve(self, least_lead: float) -> int | None:
        """A link whose shutting or opening fits this much better than any leak, and leaves no leak to be seen."""
        space, pipes, columns = self.space, len(self.space.pipes), self.space.across.shape[1]
        match = space.across @ self.vector[:columns] * space.can_be_shut
        power = np.einsum("pi,pi->p", space.across @ self.matrix[:columns, :columns], space.across).clip(1e-9)
        best = int((match**2 / power).argmax())
        lead = match[best] ** 2 / power[best] / self.doubt**2 - (self.scores[:pipes] ** 2).max()
        overlap = space.match(self.matrix[:, :columns] @ space.across[best])[:pipes]
        left = space.match(self.vector)[:pipes] - overlap * match[best] / power[best]
        spread = np.sqrt((self.power[:pipes] - overlap**2 / power[best]).clip(_LEAST_APART * self.power[:pipes]))
        is_enough = (left / spread).max() / self.doubt < SETTINGS.follow_score
        return int(space.pipes[best]) if is_enough and lead / 2 / self.temper > least_lead else None

    def probabilities(self) -> Floats:
        """Of each pipe. Some is shared with its neighbours, which the model's errors make as likely."""
        pipes, surprise = len(self.space.pipes), SETTINGS.surprise_share
        evidence = self.scores[:pipes] ** 2 / 2 / self.temper + self._close_gain
        doubts = (SETTINGS.first_look_doubt + self._roughness) * max(self.leftover / SETTINGS.fair_fit, 1.0) ** 2
        evidence *= self.temper / (self.leftover**2 + doubts)
        usual, rough = (softmax(evidence / more + self._prior[:pipes]) for more in (1, 4))
        sharp = (1 - surprise) * usual + surprise * rough
        order = np.argsort(-sharp)[:_MOST_BLURRED]
        leaders = order[: np.searchsorted(sharp[order].cumsum(), _BLURRED_SHARE) + 1]
        nearness = np.exp(-((pipe_distances(self.space, leaders, 3 * SETTINGS.blur_m) / SETTINGS.blur_m) ** 2) / 2)
        nearness *= self.space.network.length_m[self.space.pipes]
        blurred = sharp.copy()
        blurred[leaders] = 0
        return blurred + (sharp[leaders] / nearness.sum(axis=1)) @ nearness

    def errors(self) -> Floats:
        """The ways in which the leak's direction may be wrong, from the places where it might be, generously taken.

        Only those are kept that the readings can show, or soon will.
        """
        space, pipes, own = self.space, len(self.space.pipes), self.space.directions[self.cause]
        matrix, count = self.matrix[: len(own), : len(own)], space.background.stop - space.background.start
        around = pipe_distances(space, np.array([self.cause]), SETTINGS.neighbourhood_m)[0] <= SETTINGS.neighbourhood_m
        weights = softmax(self.odds[:pipes] / 3) + around / around.sum() / 2
        # Where the loggers are keener, a smaller leak would have shown as much.
        apart = space.directions * np.sqrt(self.power[self.cause] / self.power[:pipes]).clip(max=2)[:, None] - own
        across = space.across[space.nearby[self.cause]] * SETTINGS.detour_size
        wrong = softmax(np.r_[0, self._closely(np.array([self.cause]))[1].odds[0]])[1:]
        anywhere = SETTINGS.signature_error * (own[:count] @ own[:count]) / count + 1e-12
        spread = np.diag(np.where(np.arange(len(own)) < count, anywhere, 1e-6 * anywhere))
        spread += POSITION_VARIANCE * (along := space.along(np.array([self.cause]))).T @ along
        root = np.linalg.cholesky((apart.T * weights) @ apart + (across.T * wrong) @ across + spread)
        root -= np.outer(own, own @ matrix @ root) / self.power[self.cause]  # or an error would take over its flow
        shown, ways = np.linalg.eigh(root.T @ matrix @ root * self.size(self.cause) ** 2)
        kept = ways[:, shown > _WORTH_A_TERM][:, -_MOST_ERRORS:]
        return np.pad(root @ kept, ((0, len(self.vector) - len(own)), (0, 0)))


def pipe_distances(space: StateSpace, causes: Ints, limit_m: float) -> Floats:
    """From the middle of each of these pipes to the middle of every pipe; infinite past the limit."""
    network = space.network
    ends, lengths = network.link_nodes[space.pipes], network.length_m[space.pipes]
    from_ends = dijkstra(pipe_graph(network), indices=ends[causes].ravel(), limit=limit_m)
    between = from_ends.reshape(len(causes), 2, -1).min(axis=1)[:, ends].min(axis=2)
    distances = between + (lengths + lengths[causes, None]) / 2
    distances[np.arange(len(causes)), causes] = 0
    return distances
