"""Self-contained HTML pages about runs, sweeps and the paper's results."""
