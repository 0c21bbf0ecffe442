"""A network by its name. This stands apart from `_measure`, which must also run inside the released version."""

from benchmarks._measure import public_network
from leakcore.network import Network, sample_names, sample_network


def named_network(name: str) -> Network:
    """A sample, in capitals or not, or else one of the public networks."""
    samples = {sample.lower(): sample for sample in sample_names()}
    return sample_network(samples[name.lower()]) if name.lower() in samples else public_network(name)
