"""Many trainings on Ray Tune, kept in one folder that can be resumed and read at any time."""
