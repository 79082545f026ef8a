"""A frame's marks, back in the network's own coordinates."""

from base64 import b64decode

import numpy as np

from reach.plots import style


def points(frame, mark):
    columns = [np.frombuffer(b64decode(mark[name]), "<f4").astype(float) for name in "xy"]
    return np.column_stack(columns) + np.array([axis["origin"] for axis in frame["axes"]])


def marks(frame, kind):
    return [points(frame, mark) for mark in frame["marks"] if mark["kind"] == kind]


def dots(frame):
    return marks(frame, "dots")[0]


def proved(frame, method):
    """The corners of a method's box, boxes or band, or None if it is not drawn."""
    own = (mark for mark in frame["marks"] if mark.get("colour") == style.style(method).colour)
    return next((points(frame, mark) for mark in own if mark["kind"] == "area"), None)
