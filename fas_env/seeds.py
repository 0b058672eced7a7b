"""The ranges of env seeds. They lie apart, so that nothing is judged on a draw that shaped it."""

EVALUATION = range(2**29)
"""The held-out draws. Draw i has the seed i."""
PRIOR = range(2**29, 2**30)
"""The examples that a probing policy's prior is fitted to."""
TUNING = range(2**30, 2**31)
"""The draws on which the rules that do not learn are tuned."""
VALIDATION = range(2**31, 2**32)
"""The draws behind a training's curves, and so behind ASHA's verdicts."""
TRAINING = range(2**32, 2**63)
