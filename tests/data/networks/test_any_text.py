"""Whatever is done to a file, our own parsers give a result or an InputError, and no other exception."""

import contextlib
from pathlib import Path

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cosim.data.networks import ucte
from cosim.data.networks.matlab_script import case_fields
from cosim.errors import InputError

MATLAB = """function mpc = small
mpc.baseMVA = 10; % per unit
mpc.bus = [1 3 0 0; 2 1 100 ...
  60];
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD] = idx_bus;
mpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) / 1e3 * sqrt(2)^2;
"""
MATLAB_WORDS = [
    *("mpc.bus", "x", "end", "Inf", "NaN", "1e999", "[]", "(:,:)", "(1,:)", "(end,1:2)", "sqrt", "...", "%{\n", "'a'"),
    *("\nx = ", *"()[]{}:;,=+-*/^.'\"%\n 019eé٣"),
]
UCTE = """##N
##ZDK
KNORD_11 Nord         0 3 400.00 0.00000 0.00000 0.00000 0.00000
KSYD__21 Syd          0 0        300.000 80.0000 0.00000 0.00000
KSYD__22 Vest         0 0        10.0000 0.00000 0.00000 0.00000
##L
KSYD__21 KSYD__22 1 0 2.0000 20.000 200.0000   1500
##T
KNORD_11 KSYD__21 1 0 400.0 230.0 500.0 0.5000 40.000 0.000000 0.0000    700
##R
KNORD_11 KSYD__21 1 1.250 10   2 225.0 1.000 90.00 10   3       SYMM
"""


@st.composite
def edited(draw, text, words):
    for _ in range(draw(st.integers(1, 4))):
        start, word = draw(st.integers(0, len(text))), draw(st.sampled_from(words))
        text = text[:start] + word + text[start + draw(st.sampled_from([0, len(word), 5, 60])) :]
    return text


@given(edited(MATLAB, MATLAB_WORDS) | st.lists(st.sampled_from(MATLAB_WORDS)).map(lambda w: f"{MATLAB}x={''.join(w)}"))
def test_matlab(text):
    with contextlib.suppress(InputError):
        assert all(np.ndim(value) == 2 or value == "text" for value in case_fields(text, Path("case.m")).values())


@given(edited(UCTE, ["", "     ", "##", "##TT\n", "##R\n", "nan", "1e9", *" \n\t\r-.,0379Xé٣"]))
def test_ucte(text):
    Path("grid.uct").write_text(text, encoding="utf-8")
    with contextlib.suppress(InputError):
        assert "##N" in ucte._records(Path("grid.uct"))
