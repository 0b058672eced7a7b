"""The columns of an observation (P, 8 + 4 K), which has a row for each port. A band has one for each subcarrier.

| columns | meaning |
| --- | --- |
| `ALLOWED` | 1 if the port keeps the spacing and leaves room for the remaining antennas |
| `STANDING` | 1 where one of the other antennas stands |
| `LIFTED_NEXT` | 1 where the antenna stands that the next step lifts |
| `TO_COME` | how many of the other antennas stand nowhere yet; the same for all ports |
| `IS_LAST` | 1 in the episode's last step; the same for all ports |
| `POSITION` | x, y and z from the aperture's centre, in halves of its longest side |
| K, then K more | the channel's real and imaginary parts, for unit noise and equal shares of the power |
| K, then K more | each receiver's role, and its weight over the mean weight; the same for all ports |
"""

ALLOWED, STANDING, LIFTED_NEXT, TO_COME, IS_LAST = range(5)
MASKS, PROGRESS, POSITION = slice(0, 3), slice(3, 5), slice(5, 8)
PER_RECEIVER = 4
LIMIT = 1e9
"""No entry is larger. As a channel, that is an SNR of 180 dB."""


def column_count(receivers: int) -> int:
    return POSITION.stop + PER_RECEIVER * receivers


def receiver_columns(columns: int) -> tuple[slice, slice, slice]:
    """Those of the channel, the roles and the weights, in an observation with so many `columns`."""
    first, receivers = POSITION.stop, (columns - POSITION.stop) // PER_RECEIVER
    roles, weights = first + 2 * receivers, first + 3 * receivers
    return slice(first, roles), slice(roles, weights), slice(weights, columns)
