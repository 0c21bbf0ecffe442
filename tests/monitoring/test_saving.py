import json
from copy import copy
from itertools import pairwise

import numpy as np
import pytest
from safetensors.numpy import load
from support.watched import PartsInMemory, assert_same, village_fit, village_record, whole_run

from leakcore.monitoring import Checkpoints, Monitor, StateError, state_version
from leakcore.monitoring.saving import _kinds


@pytest.fixture(scope="module")
def resumed():
    """A monitor that was read back from its parts before each piece, with its last checkpoint and those parts."""
    (network, readings), parts = village_record(), PartsInMemory()
    cuts = np.sort(np.random.default_rng(3).choice(np.arange(8 * 24, len(readings)), 7, replace=False))
    checkpoint = Checkpoints(network, parts).save(
        Monitor(network, readings.take(slice(cuts[0])), calibrated=village_fit())
    )
    for start, end in pairwise([*cuts, None]):
        checkpoints = Checkpoints(network, parts)
        running = checkpoints.load(checkpoint)
        running.take(readings.take(slice(start, end)))
        running.result()
        checkpoint = checkpoints.save(running)
    return running, checkpoint, parts


def test_a_monitor_that_is_saved_and_read_back_goes_on_as_if_it_had_never_stopped(resumed):
    """Saving raises, and names the row of `_kinds.py` to add to, if the state has gained a field or a class."""
    _, checkpoint, parts = resumed
    assert len(whole_run().events) == 2
    assert_same(Checkpoints(village_record()[0], parts).load(checkpoint).result(), whole_run())


def test_a_field_that_is_not_listed_is_refused(resumed):
    changed = copy(resumed[0])
    changed._hunch = 1
    with pytest.raises(TypeError, match=r"'monitor' .* neither saves nor derives \['_hunch'\]"):
        Checkpoints(changed.network, PartsInMemory()).save(changed)


def test_parts_are_plain_data_that_name_no_class(resumed):
    structures = [
        arrays["structure"].tobytes() for part in resumed[2].values() if "structure" in (arrays := load(part))
    ]
    assert all(json.loads(structure) for structure in structures)
    text = b"".join(structures).decode()
    assert '"record","anomaly"' in text
    assert not [kind for kind in _kinds.KINDS.values() if f'"{kind.type.__name__}"' in text]
    assert "leakcore" not in text


def test_the_version_follows_the_fields(monkeypatch):
    before, kind = state_version(), _kinds.KINDS["anomaly"]
    monkeypatch.setitem(_kinds.KINDS, "anomaly", _kinds.Kind(kind.type, f"{kind.saved} hunch"))
    assert state_version() != before


@pytest.mark.parametrize("damage", [b"", b"not a part at all"])
def test_a_damaged_part_is_said_to_be_so(resumed, damage):
    running, checkpoint, parts = resumed
    with pytest.raises(StateError, match="saved state cannot be used"):
        Checkpoints(running.network, PartsInMemory(parts | {checkpoint.monitor[0]: damage})).load(checkpoint)
