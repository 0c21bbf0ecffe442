"""The only code that calls EPANET."""
