"""Radio maps as files, and their comparison with a survey of received power."""
