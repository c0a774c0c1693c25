"""The working memory of a block: one allocation of 64-bit words, cut into its arrays."""

import numpy as np

from pelve_frames._kernels.jit import Pointer, inline, pointer_into
from pelve_frames._kernels.ranking import Scratch
from pelve_frames._kernels.window import Window

WORDS_PER_ROW = 13


@inline
def lay_out(words: Pointer, room: int) -> tuple[Window, Pointer, Scratch]:
    """The window, each row's level and the sort's scratch, for blocks of under `room` rows."""
    window = (
        pointer_into(words, 0, np.float64),
        pointer_into(words, room, np.int32),
        pointer_into(words, 2 * room, np.int64),
        pointer_into(words, 3 * room, np.int64),
    )
    scratch = (
        pointer_into(words, 4 * room, np.int64),
        pointer_into(words, 5 * room, np.int32),
        pointer_into(words, 6 * room, np.int64),
        pointer_into(words, 7 * room, np.int32),
        pointer_into(words, 8 * room, np.int32),  # up to four buckets a row
        pointer_into(words, 11 * room, np.int32),
    )
    return window, pointer_into(words, 12 * room, np.int32), scratch
