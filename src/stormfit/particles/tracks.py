"""The table of straight tracks that the transport hands on, with one column for each track.

From ``START`` and from ``END`` follow five rows: x, y, s, the lag, and the mean refractivity between that
point and the ground. ``CHARGE`` is the weight with the sign of the charge, and ``HALF`` is 0 or 1.
"""

START, END, CHARGE, HALF, ROWS = 0, 5, 10, 11, 12
