"""What the 64 bits of one mark hold: a key, then a time, then a channel's number.

Saved models and galleries keep marks. A change here, or in how keys are computed, needs new formats for both.
"""

import numpy as np

KEY_BITS, TIME_BITS, CHANNEL_BITS = 36, 21, 6
TICKS_A_SECOND = 16


def packed(keys: np.ndarray, seconds: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """Times and channels that are too large for their bits start again at zero."""
    ticks = np.round(seconds * TICKS_A_SECOND).astype(np.int64) % (1 << TIME_BITS)
    return (keys << TIME_BITS | ticks) << CHANNEL_BITS | channels % (1 << CHANNEL_BITS)


def keys_of(marks: np.ndarray) -> np.ndarray:
    return marks >> (TIME_BITS + CHANNEL_BITS)


def ticks_of(marks: np.ndarray) -> np.ndarray:
    return (marks >> CHANNEL_BITS) & ((1 << TIME_BITS) - 1)


def channels_of(marks: np.ndarray) -> np.ndarray:
    return marks & ((1 << CHANNEL_BITS) - 1)
