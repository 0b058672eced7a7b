"""The world: rooms, channels, beams and Gymnasium envs. Imports neither Ray nor torch.

Importing this package registers `IndoorFAS-v0` and `MobileFAS-v0`.
"""

from fas_env.envs import register_envs
from fas_env.errors import InputError

__all__ = ["InputError"]

register_envs()
