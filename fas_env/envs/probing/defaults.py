"""How a probing policy is trained unless the user says otherwise."""

SETTINGS = {
    "iterations": 250,
    "group_size": 8,
    "groups": 16,
    "init_steps": 0,
    "updates": 1,
    "minibatch_size": 512,
    "hidden": (16,),
    "learning_rate": 3e-2,
    "final_lr_ratio": 0.2,
    "clip": 0.2,
    "kl_coeff": 0.0,
    "entropy_coeff": 0.0,
    "sharpness": 0.0,
}
QUICK_SETTINGS = {
    "iterations": 45,
    "updates": 2,
    "final_lr_ratio": 0.1,
    "validation_episodes": 20,
    "reference_draws": 50,
}
"""What the recipe `probing-quick` changes. With one update, some seeds fall short where probes are few."""
