"""How two footprints differ."""

import numpy as np


def measures(theirs, ours):
    """Their level over ours; then, at one level, the rms difference of I over its peak and of Q/I, U/I, V/I.

    The ratios count where I exceeds a tenth of its peak.
    """
    level, bright = theirs[0] @ ours[0] / (ours[0] @ ours[0]), ours[0] > 0.1 * ours[0].max()
    shape = np.sqrt(np.mean((theirs[0] / level - ours[0]) ** 2)) / ours[0].max()
    ratios = np.sqrt(np.mean((theirs[1:] / theirs[0] - ours[1:] / ours[0])[:, bright] ** 2, axis=1))
    return np.array([level, shape, *ratios])


def difference(theirs, ours):
    return "level {:.3f}, rms of I {:.3f}, of Q/I {:.3f}, U/I {:.3f}, V/I {:.3f}".format(
        *measures(theirs, ours)
    )
