"""INP bytes to a Network: decode, repair, check, geometry and pipe graph."""
