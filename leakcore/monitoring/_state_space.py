"""The few combinations of the model's parameters that the sensors can see, as one short vector that drifts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from sklearn.utils.extmath import randomized_svd

from leakcore._slices import end_to_end
from leakcore._types import Bools, Floats, Ints
from leakcore.estimation import BLOCKS_A_DAY, CalibratedModel, Condition, NoiseModel, NoiseSources
from leakcore.hydraulics import routine, typical_leak_m3s
from leakcore.monitoring._area_use import tank_areas
from leakcore.monitoring._blocks import HOURS_A_BLOCK, Block, observe
from leakcore.monitoring._detours import nearby_pipes
from leakcore.monitoring._leak_flows import LeakFlows, leak_rhythm
from leakcore.monitoring._neighbourhoods import by_neighbourhood
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._turns import Turns, observe_turned, unread_controls
from leakcore.network import Network, at_all_nodes, bridges
from leakcore.scenarios import Uncertainty

_WEEK, _MONTH = 7 * BLOCKS_A_DAY, 30 * BLOCKS_A_DAY
_FIRST_SATURDAY = 2 * BLOCKS_A_DAY  # blocks are counted from a Thursday
_WEEKEND_BLOCKS = 2 * BLOCKS_A_DAY
_SHARED_FRICTION = 0.5  # an error common to all pipes, beside each one's own
# A burst in a thin pipe is at first sized far too large, which drains the very logger that could put that right. So
# these shares of the leaks are tried in turn. If none will do, it is not the leaks that drain it.
_BEARABLE_SHARES = 1.0, 0.6, 0.35, 0.15, 1.0
_IDLE_M3S = 1e-6
_BASIS_EFFORT = 3e7  # numbers in the stacked slopes

# Standard deviations of what changes from block to block, before the readings reweigh them.
_BLOCK_NOISE = Uncertainty(demand=0.05, total_demand=0.03, pressure_m=0.02, flow=0.005, level_m=0.005)
# And of what wanders in a month. The background is a share of a typical leak, over the whole network.
_PRESSURE_DRIFT_M, _FLOW_DRIFT, _DEMAND_DRIFT = 0.001, 0.001, 0.08
_AREA_DRIFT, _NEIGHBOURHOOD_DRIFT, _FRICTION_DRIFT, _BACKGROUND = 0.12, 0.04, 0.005, 0.06
_CREEP_M = 0.04  # what a logger's zero may move by in each month, always the same way
_HABIT_DRIFT = 0.3  # of a habit's own spread
_AREA_HABIT = 0.02  # an area's demand at one time of day may differ from the calibrated pattern by at least this
_LEAST_SPREAD = 0.25  # of friction and demand: a few pipes are far more wrong than the usual one, as when shut
_WEEKEND = 0.1  # of all demand, in each block of Saturday and Sunday, where people rise later than the model has it
_WEEKEND_SHIFT, _WEEKEND_SHAPES = 0.02, 12  # of all demand, moved in each of the ways that the sensors see best
_LOCAL_USE = 0.02  # of a typical leak: what a large customer beside a logger adds, before the readings reweigh it
_UNSEEN_SWITCHING = 0.08  # of its flow, which is half an hour in a block
_NOTABLE_MISFIT = 0.5  # of a block's noise
_NO_SOURCES = NoiseSources(*np.zeros((4, 0)))


@dataclass(eq=False)
class BlockEquation:
    """One block as a linear equation: `y = slopes @ state + causes @ (what has gone wrong) + noise`."""

    block: Block
    outputs: int
    rows: Ints  # the outputs that were read; the next three hold only these
    y: Floats
    slopes: Floats
    causes: Floats
    sources: NoiseSources
    leaks: LeakFlows  # with which the model was solved
    noise: Floats = field(default_factory=lambda: np.zeros(0))  # their weighted sum, fixed when the block is first seen
    turns: Turns = field(default_factory=dict)  # with which the model was solved, like the leaks
    hourly: Floats = field(default_factory=lambda: np.zeros(0))  # as in `Observed`

    def bare(self) -> "BlockEquation":
        """Only what the filter needs to run through it again, which is quicker to save and to read back."""
        noise = np.tril(self.noise) + np.tril(self.noise, -1).T  # the filter reads one triangle, and only one is saved
        block = replace(self.block, hours=())
        return BlockEquation(block, self.outputs, self.rows, self.y, self.slopes, self.causes, _NO_SOURCES, {}, noise)


class StateSpace:
    """The state is what has changed since calibration: friction, demand shares, background outflow, sensor offsets
    and each area's demand. Last come habits: what an area draws, or a sensor misfits by, at each time of day,
    and what weekends add, and where.

    A cause is a leak in a pipe, an error in a sensor or a turn of a control: its `direction` times its size.
    """

    def __init__(self, model: CalibratedModel, blocks: Sequence[Block]) -> None:
        self.model, self.network, panel, network = model, model.network, model.panel, model.network
        self.measurement = model.measurement.with_setup(model.measurement.setup)
        self.noise = NoiseModel.assumed(self.measurement, _BLOCK_NOISE, len(tank_areas(self.measurement)))
        self.typical_m3s, self.is_pressure = typical_leak_m3s(network), self.noise.is_pressure
        self.pipes, outputs, areas = (
            network.pipes[routine(network).served_pipes],
            len(self.is_pressure),
            len(self.measurement.areas),
        )
        self._switched = np.zeros(outputs, dtype=bool)
        self._switched[self.is_pressure.sum() : len(panel.outputs)] = np.isin(panel.elements["flow"], network.switches)
        self.logger_junctions = panel.elements["pressure"][panel.elements["pressure"] < network.n_junctions]
        self._leak_ends = _leak_ends(network, panel.elements["flow"][self.measurement.is_meter])
        self._rhythm = leak_rhythm(self.measurement, blocks)
        self._find_bases(self._loaded(blocks))
        sensors = len(panel.outputs)
        self._misfitting = np.flatnonzero(model.misfit[:sensors] > _NOTABLE_MISFIT * self.unit_noise[:sensors])

        sizes = [self._friction.shape[1], self._demand.shape[1], min(self._outflow.shape[1], outputs + 5, 50)]
        habits = BLOCKS_A_DAY * (areas + len(self._misfitting))
        weekend = _WEEKEND_BLOCKS + min(self._demand.shape[1], _WEEKEND_SHAPES)
        parts = end_to_end([*sizes, outputs, int(self.is_pressure.sum()), areas, habits, weekend])
        self.friction, self.demand, self.background, self.offsets, self.creep, self.areas = parts[:6]
        (self.habits, self.weekend), self.size, self._first_block = parts[6:], parts[-1].stop, blocks[0].number
        self._applied = np.zeros(self.size)
        self.signature_error = SETTINGS.signature_error + model.spreads["friction"][0] ** 2 / SETTINGS.pipes_in_a_path
        self.drift: Floats = self._least_drift()
        loggers = slice(self.offsets.start, self.offsets.start + int(self.is_pressure.sum()))
        self.wandering = loggers, self.demand, self.friction  # the parts whose drift the readings may raise

        at_nodes = np.ascontiguousarray(at_all_nodes(network, self._outflow.T).T)
        self.directions: Floats = at_nodes[self._leak_ends[self.pipes]].mean(axis=1)
        self.across: Floats = np.diff(at_nodes[network.link_nodes[self.pipes]], axis=1)[:, 0]  # from end to end
        self.nearby = nearby_pipes(network, self.pipes)
        self._gauged = np.searchsorted(network.tanks, panel.elements["level"])
        self.suspect_sensors = [panel.sensors[column] for column in (*panel.outputs, *panel.columns["level"])]
        of_flows = np.pad(SETTINGS.usual_meter_error * self.flow_scale_m3s[:sensors], (0, len(self._gauged)))
        is_meter = [sensor.kind == "flow" for sensor in self.suspect_sensors]
        self.suspect_controls = unread_controls(self.measurement)
        self.usual_sizes = np.r_[
            np.full(len(self.pipes), SETTINGS.usual_leak * self.typical_m3s),
            np.where(is_meter, of_flows, SETTINGS.usual_logger_error_m),
            np.full(len(self.suspect_controls), SETTINGS.usual_turn_m),
        ]
        self._leak_columns = self._outflow.shape[1]

    def _leak_outflow(self, leaks: LeakFlows) -> Floats:
        """Hours by junctions. Half of each leak leaves at either end of its pipe."""
        outflow = np.zeros((HOURS_A_BLOCK, len(self.network.node_ids)))
        for pipe, flows in leaks.items():
            for end in self._leak_ends[pipe]:
                outflow[:, end] += flows / 2
        return outflow[:, : self.network.n_junctions]

    def _loaded(self, blocks: Sequence[Block]) -> list[tuple[Block, Condition]]:
        """Blocks with leaks put in at random, so that the bases also serve flows that the network has yet to see."""
        random, scales = np.random.default_rng(0), np.ones(len(self.measurement.areas))
        count = int(np.clip(_BASIS_EFFORT / (len(self.is_pressure) * len(self.network.link_ids)), 4, 48))
        flows = np.full(HOURS_A_BLOCK, 1.5 * self.typical_m3s)
        trials = (
            (blocks[block], dict.fromkeys(random.choice(self.pipes, trial % 4).tolist(), flows))
            for trial, block in enumerate(random.choice(len(blocks), count))
        )
        return [
            (block, observe(self.measurement, block, self._leak_outflow(leaks), scales).condition)
            for block, leaks in trials
        ]

    def _find_bases(self, loaded: list[tuple[Block, Condition]]) -> None:
        samples = [sample for _, sample in loaded]
        self.flow_scale_m3s = np.abs([sample.expected for sample in samples]).mean(axis=0) + self.typical_m3s
        self.unit_noise = np.where(self.is_pressure, _BLOCK_NOISE.pressure_m, _BLOCK_NOISE.flow * self.flow_scale_m3s)

        def basis(slopes: Sequence[Floats], rank: int, *, even: bool = False) -> Floats:
            stack = np.nan_to_num(np.vstack([rows / self.unit_noise[:, None] for rows in slopes])).astype(np.float32)
            norms = np.linalg.norm(stack, axis=1, keepdims=True)
            stack /= np.maximum(norms, np.median(norms) if even else 5 * np.median(norms)).clip(1e-12)
            return randomized_svd(stack, min(rank, *stack.shape), random_state=0)[2].T.astype(float)

        outputs, to_outflow = len(self.is_pressure), [sample.sensitivity.to_outflow for sample in samples]
        own = basis([sample.sensitivity.to_friction for sample in samples], min(3 * outputs + 10, 110))
        self._friction = np.column_stack([np.full(len(own), _SHARED_FRICTION), own])
        to_demand = [slopes * sample.free_demand_m3s for slopes, sample in zip(to_outflow, samples, strict=True)]
        self._demand, self._together = by_neighbourhood(self.network, basis(to_demand, min(outputs + 10, 60)))
        to_leak = [
            sample.sensitivity.to_outflow * self._rhythm[block.number % BLOCKS_A_DAY] for block, sample in loaded
        ]
        self._outflow = basis(to_leak, min(3 * outputs + 20, 130), even=True)

    def prior_variance(self) -> Floats:
        """As wide as calibration found the model's errors to be."""
        spreads, spread = self.model.spreads, np.zeros(self.size)
        spread[self.friction], spread[self.demand] = (
            max(spreads[name][0], _LEAST_SPREAD) for name in ("friction", "demand")
        )
        spread[self.background], spread[self.areas] = self.typical_m3s / np.sqrt(self.network.n_junctions), 0.3
        offsets_m = np.pad(spreads["offsets"], (0, len(self.is_pressure) - len(spreads["offsets"]))).clip(0.05)
        spread[self.offsets] = np.where(self.is_pressure, offsets_m, 0.02 * self.flow_scale_m3s)
        spread[self.creep] = _CREEP_M
        habits = np.r_[
            self.model.misfit[len(self.model.panel.outputs) :].clip(_AREA_HABIT), self.model.misfit[self._misfitting]
        ]
        spread[self.habits] = np.tile(habits, BLOCKS_A_DAY)
        spread[self.weekend] = _WEEKEND_SHIFT * np.sqrt(self.network.n_junctions)
        spread[self.weekend][:_WEEKEND_BLOCKS] = _WEEKEND
        return spread**2

    def _least_drift(self) -> Floats:
        """Gained in each block."""
        spread = np.zeros(self.size)
        spread[self.friction], spread[self.areas] = _FRICTION_DRIFT, _AREA_DRIFT
        spread[self.demand] = np.hypot(_DEMAND_DRIFT, _NEIGHBOURHOOD_DRIFT * self._together)
        spread[self.background] = _BACKGROUND * self.typical_m3s / np.sqrt(self.network.n_junctions)
        spread[self.offsets] = np.where(self.is_pressure, _PRESSURE_DRIFT_M, _FLOW_DRIFT * self.flow_scale_m3s)
        spread[self.habits] = _HABIT_DRIFT * np.sqrt(self.prior_variance()[self.habits])
        return spread**2 / _MONTH

    def apply(self, state: Floats) -> None:
        """Run the model with this state's frictions and demands from now on."""
        self._applied[: self.demand.stop] = state[: self.demand.stop]
        setup = self.model.measurement.setup
        for name, values in (
            ("friction", self._friction @ state[self.friction]),
            ("demand", self._demand @ state[self.demand]),
        ):
            setup = self.model.groups[name].applied(setup, np.append(values, 0.0))
        self.measurement = self.measurement.with_setup(setup, hand_over=True)

    def reopen(self) -> None:
        """Of a space that was saved, which holds no solver."""
        self.measurement = self.model.measurement.with_setup(self.model.measurement.setup)
        if self._applied.any():
            self.apply(self._applied)

    def equation(self, block: Block, state: Floats, leaks: LeakFlows, turns: Turns) -> BlockEquation:
        """The model is run with these leaks and turns, which are added back so that the equation outlives them."""
        rhythm, sensors = self._rhythm[block.number % BLOCKS_A_DAY], len(self.model.panel.outputs)
        scales, turns = (1 + state[self.areas]).clip(0.1, 5), dict.fromkeys(self.suspect_controls, 0.0) | turns
        for share in _BEARABLE_SHARES if leaks else [1.0]:
            outflow = share * self._leak_outflow(leaks)
            observed, to_turn = observe_turned(self.measurement, block, outflow * rhythm, scales, turns)
            if not observed.is_drained:
                break
        seen, residual, gap_error, hourly, _ = observed
        to_outflow, to_areas = seen.sensitivity.to_outflow, seen.to_areas * seen.area_demand_m3s
        to_leak = to_outflow * rhythm @ self._outflow
        # An offset is fixed, but on a pump or valve that is switched it is in proportion to the flow.
        to_offset = np.diag(np.where(self._switched, seen.expected / self.flow_scale_m3s, 1.0))
        to_habit = np.hstack([to_areas, to_offset[:, self._misfitting]])
        to_demand = to_outflow * seen.free_demand_m3s @ self._demand
        since_saturday = (block.number - _FIRST_SATURDAY) % _WEEK
        slopes = np.hstack(
            [
                seen.sensitivity.to_friction @ self._friction,
                to_demand,
                to_leak[:, : self.background.stop - self.background.start],
                to_offset,
                to_offset[:, self.is_pressure] * (block.number - self._first_block) / _MONTH,
                to_areas,
                np.kron(np.eye(BLOCKS_A_DAY)[block.number % BLOCKS_A_DAY], to_habit),
                np.outer(to_areas.sum(axis=1), np.arange(_WEEKEND_BLOCKS) == since_saturday),
                to_demand[:, :_WEEKEND_SHAPES] * (since_saturday < _WEEKEND_BLOCKS),
            ]
        )
        mean_outflow = outflow[[hour.place for hour in block.hours]].mean(axis=0)
        y = residual + slopes @ self._applied + to_leak @ (mean_outflow @ self._outflow)
        y += to_turn @ list(turns.values())
        # An idle pump's meter agrees with the model to no one's credit, and would seem free of noise.
        idle = seen.idle | (~self.is_pressure & (np.abs(seen.expected) < _IDLE_M3S))
        rows = np.flatnonzero(np.isfinite(y) & ~idle)
        to_gauge = -seen.sensitivity.to_level[:, self._gauged]
        causes = np.hstack([to_leak, self._with_balances(to_offset), to_gauge, to_turn])
        # A meter is judged by the flows that it usually sees, as well as by the present one.
        sources = self.noise.sources(replace(seen, expected=(np.abs(seen.expected) + self.flow_scale_m3s) / 2))
        own = sources.own * np.sqrt(6 / len(seen.rows)) + np.pad(block.use_variance, (sensors, 0))
        local = to_outflow[:, self.logger_junctions] * (_LOCAL_USE * self.typical_m3s)
        of_gaps = np.diag(gap_error)[:, gap_error > 0]
        free = np.hstack([sources.free, self._unseen_switching(block, to_outflow), of_gaps])
        sources = replace(sources, own=own, columns=np.hstack([sources.columns, local]), free=free)
        # The solver gives no more digits than these, and months of equations are saved in half the room.
        slopes, causes = (part[rows].astype(np.float32).astype(float) for part in (slopes, causes))
        return BlockEquation(block, len(y), rows, y[rows], slopes, causes, sources, leaks, turns=turns, hourly=hourly)

    def _with_balances(self, to_offset: Floats) -> Floats:
        """What each sensor's error does. A meter's is also in the water balance of the tank areas on either side."""
        outputs = self.model.panel.outputs
        to_error = to_offset[:, : len(outputs)].copy()
        for row, at in enumerate(tank_areas(self.measurement), start=len(outputs)):
            area = self.measurement.areas[at]
            to_error[row] = area.signs @ (area.meters[:, None] == outputs) * np.diag(to_error)
        return to_error

    def _unseen_switching(self, block: Block, to_outflow: Floats) -> Floats:
        """A pump or valve with no signal is taken to stand one way for an hour, and may have switched within it."""
        unseen = {switch for hour in block.hours for other in hour.as_read.alternatives for switch in other.switches}
        links = self.network.switches[sorted(unseen)]
        at_ends = at_all_nodes(self.network, to_outflow)[:, self.network.link_nodes[links]]
        flows_m3s = np.abs(routine(self.network).flow_m3s[:, links]).max(axis=0)
        return (at_ends[..., 0] - at_ends[..., 1]) * flows_m3s * _UNSEEN_SWITCHING

    def direction(self, cause: int) -> Floats:
        """Causes are the pipes, then the sensors, and then the controls."""
        others = len(self.usual_sizes) - len(self.pipes)
        if cause < len(self.pipes):
            return np.concatenate([self.directions[cause], np.zeros(others)])
        return np.eye(self._leak_columns + others)[cause - len(self.pipes) + self._leak_columns]

    def along(self, causes: Ints) -> Floats:
        """How the direction of a leak in each of these pipes changes from its one end to its other."""
        return np.asarray(self.across[causes] * (np.diff(self._leak_ends[self.pipes[causes]]) != 0))

    def control_of(self, cause: int) -> int | None:
        at = cause - len(self.pipes) - len(self.suspect_sensors)
        return self.suspect_controls[at] if at >= 0 else None

    @cached_property
    def can_be_shut(self) -> Bools:
        """Of each pipe: whether everyone would still have water."""
        return ~bridges(self.network, self.measurement.joining)[self.pipes]

    @cached_property
    def _light(self) -> Floats:
        return self.directions.astype(np.float32)

    def of_pipes(self, causes: Floats) -> Floats:
        """Outputs by pipes: what a leak in each does, from an equation's `causes`."""
        return causes[:, : self._leak_columns].astype(np.float32) @ self._light.T

    def match(self, vector: Floats) -> Floats:
        """Each cause's direction times `vector`."""
        return np.concatenate([self.directions @ vector[: self._leak_columns], vector[self._leak_columns :]])

    def power(self, matrix: Floats) -> Floats:
        """Each cause's direction on both sides of `matrix`."""
        leaks = self._leak_columns
        of_pipes = np.einsum("pi,pi->p", self._light @ matrix[:leaks, :leaks].astype(np.float32), self._light)
        return np.concatenate([of_pipes, np.diag(matrix)[leaks:]]).clip(1e-9)


def _leak_ends(network: Network, metered: Ints) -> Ints:
    """Links by the two nodes at which a leak's water is drawn.

    A meter sees all of a leak in its own pipe or none of it. Were it to see half, the leak would be sized at double.
    """
    ends = network.link_nodes.copy()
    first, last = ends[metered].T
    ends[metered] = np.where(last < network.n_junctions, last, first)[:, None]
    return ends
