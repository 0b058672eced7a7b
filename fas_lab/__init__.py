"""What a person runs: the `fas` command, runs, sweeps, figures and reports."""
