"""What a MIP solver is given, round after round, until its bound meets a checked solution."""
