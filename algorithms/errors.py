"""The error that ends a training."""


class TrainingError(RuntimeError):
    """Training cannot go on, as after a non-finite loss."""
