"""The default settings of a training on walks."""

SLOTS = 60
DISCOUNT_PER_HOP = 0.8
SETTINGS = {
    "iterations": 40,
    "group_size": 8,
    "groups": 16,
    "init_steps": 0,
    "updates": 1,
    "minibatch_size": 1024,
    "hidden": (32, 32),
    "learning_rate": 5e-3,
    "final_lr_ratio": 0.1,
    "clip": 0.2,
    "entropy_coeff": 0.05,
    "sharpness": 0.0,
    "advantage": "step",
}
# Where the antennas stand pays off over many slots, so the discount looks further ahead.
LONG_SETTINGS = {"deep_starts": 0.75, "trend_features": True, "discount": 0.95, "iterations": 60, "reference_draws": 50}
"""What the recipe `walking-long` changes."""
