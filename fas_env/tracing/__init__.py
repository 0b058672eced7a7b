"""The compiled kernels behind `Tracer`: where a source's rays go, and what they add up to."""
