"""Find leaks in a water network from its EPANET model."""
