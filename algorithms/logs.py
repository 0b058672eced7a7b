"""Quietens Ray's loggers for a while."""

import contextlib
import logging

from algorithms.overrides import overridden


def log_level(name: str, level: int | str) -> contextlib.AbstractContextManager[None]:
    """Sets a logger's level for the block. That visits every logger, which takes a millisecond."""
    logger = logging.getLogger(name)
    number = logging.getLevelNamesMapping()[level] if isinstance(level, str) else level
    return overridden(logger, lambda: logger.level, logger.setLevel, number)
