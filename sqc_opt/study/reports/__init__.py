"""The tables and figures of studies and sweeps."""
