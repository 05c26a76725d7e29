"""Whether a solution meets the model as the user wrote it."""
