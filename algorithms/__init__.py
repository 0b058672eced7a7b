"""What picks a design: RLlib algorithms, their policies, and classical solvers."""
