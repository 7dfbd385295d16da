"""Arrays of numbers as bytes, without loss. The first byte names the layout; all are little-endian.

`d`, `f`  doubles or singles as they are
`D`, `F`  the same, with every number's first byte, then every second byte, and so on
`T`       a count of decimals, then the changes between whole numbers of those, laid out like `D`

The capitals are no shorter, but compress to a fraction: times are evenly spaced, and most sensors
give few digits.
"""

import base64
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.samples import Samples

_SCALES = 10.0 ** np.arange(9)
_SHORT = 32  # a state has dozens of shorter arrays, which would cost much time and save little
_WHOLE = 2.0**52  # below this, a double holds every whole number


def plain(samples: Samples) -> bytes:
    numbers = samples if sys.byteorder == "little" else np.asarray(samples, "<" + samples.typecode)
    return samples.typecode.encode() + numbers.tobytes()


def compressible(samples: Samples) -> bytes:
    if len(samples) < _SHORT:
        return plain(samples)
    numbers = np.asarray(samples, "<" + samples.typecode)
    if samples.typecode == "d" and len(numbers) and np.abs(numbers).max() < _WHOLE:
        probe = numbers[:: len(numbers) // 8 + 1, None]
        decimals = int((np.rint(probe * _SCALES) / _SCALES == probe).all(axis=0).argmax())
        scaled = np.rint(numbers * _SCALES[decimals])
        if np.abs(scaled).max() < _WHOLE:
            whole = scaled.astype("<i8")
            if (whole / _SCALES[decimals]).tobytes() == numbers.tobytes():
                changes = whole.copy()  # np.diff takes ten times as long
                changes[1:] -= whole[:-1]
                return b"T" + bytes([decimals]) + _by_byte((changes << 1) ^ (changes >> 63))
    return samples.typecode.upper().encode() + _by_byte(numbers)


def unpack(_: type[Any], packed: bytes | str) -> Samples:
    data = base64.b64decode(packed, validate=True) if isinstance(packed, str) else packed
    code = data[:1].decode("latin-1")
    if code in ("d", "f") and sys.byteorder == "little":
        return Samples(code, data[1:])
    if code == "T" and len(data) > 1 and data[1] < len(_SCALES):
        folded = _by_number(data[2:], "<i8")
        numbers = ((folded >> 1) ^ -(folded & 1)).cumsum() / _SCALES[data[1]]
    elif code in ("D", "F"):
        numbers = _by_number(data[1:], "<" + code.lower())
    elif code in ("d", "f"):
        numbers = np.frombuffer(data[1:], "<" + code)
    else:
        raise ValueError("not an array of numbers")
    return Samples(numbers.dtype.char, numbers.astype(numbers.dtype.char).tobytes())


def _by_byte(numbers: NDArray[Any]) -> bytes:
    return numbers.view(np.uint8).reshape(-1, numbers.itemsize).T.tobytes()


def _by_number(data: bytes, kind: str) -> NDArray[Any]:
    planes = np.frombuffer(data, np.uint8).reshape(np.dtype(kind).itemsize, -1)
    return np.frombuffer(planes.T.tobytes(), kind)
