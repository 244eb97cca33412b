import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from cosim_models.feeders.packing import pack, unpack
from cosim_models.feeders.route import Branch


def test_plain_values_come_back_with_their_types_and_every_digit():
    value = (None, True, 2**70, 0.1 + 0.2, -0.0, np.inf, {"æ\n": (), 1: "1"}, Branch("line", 3, (0, 1), np.nan))
    assert repr(unpack(pack(value))) == repr(value)


def test_arrays_come_back_bit_for_bit_and_writable():
    matrix = sparse.csr_array(np.array([[1 / 3 + 1j, 0, 0], [0, np.nan, 0]]))
    arrays = (np.array(["load", "sgen"]), np.zeros((0, 2)), np.array([10, 13], np.uint32), np.array([-0.0, np.pi]))
    found, *others = unpack(pack((matrix, *arrays)))
    for ours, theirs in zip((found.toarray(), *others), (matrix.toarray(), *arrays), strict=True):
        assert (ours.dtype, ours.shape, ours.tobytes()) == (theirs.dtype, theirs.shape, theirs.tobytes())
        assert ours.flags.writeable


@pytest.mark.parametrize("value", [[1], np.array([None]), np.float64(1), pd.DataFrame({"a": [1]}, index=[3]), len])
def test_what_would_come_back_as_something_else_is_refused(value):
    with pytest.raises(TypeError, match="cannot be packed"):
        pack({"profiles": value})
