"""An image that is a setting's value, such as a camera's flat field of millions of pixels."""

import base64
import hashlib
import math
import zlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Array

VALUE = np.dtype("<f4")
MAX_VALUES = 2**27  # so that a damaged recipe cannot unpack into all the memory


class StoredImage:
    """Single-precision values that never change. NumPy takes it as an array."""

    def __init__(self, values: Array) -> None:
        self._values = np.array(values, VALUE, order="C")
        self._values.flags.writeable = False
        digest = hashlib.sha256(repr(self._values.shape).encode())
        digest.update(self._values.data)
        self.name = digest.hexdigest()[:32]  # the same for the same values

    @classmethod
    def unpacked(cls, packed: Mapping[str, Any]) -> "StoredImage":
        """Undo `packed`. Raises ValueError for anything else."""
        try:
            count = math.prod(shape := [int(length) for length in packed["shape"]])
            if not 0 < count <= MAX_VALUES:
                raise ValueError(shape)
            stream = zlib.decompressobj()
            raw = stream.decompress(base64.b64decode(packed["values"]), count * VALUE.itemsize + 1)
        except (KeyError, TypeError, OverflowError, zlib.error) as error:
            raise ValueError(error) from None
        if not stream.eof:  # so its checksum was not reached
            raise ValueError("cut short")
        by_significance = np.frombuffer(raw, np.uint8).reshape(VALUE.itemsize, count)
        return cls(by_significance.T.copy().view(VALUE).reshape(shape))

    @cached_property
    def packed(self) -> dict[str, Any]:
        """The image as plain data. Bytes of equal significance lie together, which packs better."""
        by_significance = self._values.reshape(-1, 1).view(np.uint8).T.tobytes()
        text = base64.b64encode(zlib.compress(by_significance, 1)).decode()
        return {"shape": list(self._values.shape), "values": text}

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self._values, dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StoredImage) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return repr(self.packed)  # which a setting takes as well
