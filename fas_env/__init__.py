"""The world: rooms, channels, beams and Gymnasium envs. Imports neither Ray nor torch."""
