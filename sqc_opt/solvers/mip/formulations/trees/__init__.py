"""What the formulations on a tree share: coefficients, the placing of ends, and distances."""
