"""The paper's tables and figures, from this project's own code."""
