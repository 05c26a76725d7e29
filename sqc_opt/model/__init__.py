"""Trees, problems, paths and their metrics. Nothing here knows of a solver."""
