"""Policies as plain torch modules. Nothing here imports Ray."""
