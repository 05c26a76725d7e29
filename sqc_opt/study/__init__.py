"""Generated trees, sweeps, and studies with their tables and figures."""
