"""SEG-Y files with unusual or faulty headers."""

import gzip
import struct

import numpy as np
import pytest
import reading_files
import segyio
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xgeostat as xg

write = reading_files.write
VALUES = np.arange(-60, 60).reshape(3, 4, 10)


def segy(trace=lambda i, j: {}, binary=None, order=">", samples=None, text_headers=0):
    """A cube of 3 x 4 traces. ``trace`` and ``binary`` change the headers, by byte."""
    samples = samples or (lambda values: values.astype(f"{order}f4").tobytes())
    data = bytearray(b" " * 3200 + bytes(400))
    for byte, value in ({3217: 2000, 3221: 10, 3225: 5, 3505: text_headers} | (binary or {})).items():
        struct.pack_into(f"{order}H", data, byte - 1, value)
    data += b" " * 3200 * text_headers
    for i, j in np.ndindex(3, 4):
        header = bytearray(240)
        fields = {189: 10 + i, 193: 20 + j, 181: 456000 + 25 * j, 185: 6780000 + 25 * i, 115: 10, 117: 2000, 29: 1}
        for byte, value in (fields | trace(i, j)).items():
            kind = "i" if 181 <= byte <= 193 else "h" if value < 0 else "H"
            struct.pack_into(order + kind, header, byte - 1, value)
        data += header + samples(VALUES[i, j])
    return bytes(data)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize(
    ("code", "size", "offset"),
    [(2, 4, 0), (3, 2, 0), (7, 3, 0), (8, 1, 0), (9, 8, 0), (10, 4, 60), (11, 2, 4e4), (15, 3, 9e6), (16, 1, 190)],
)
def test_integer_samples(code, size, offset, order, write):
    def samples(values):
        ends = "big" if order == ">" else "little"
        return b"".join(int(value + offset).to_bytes(size, ends, signed=not offset) for value in values)

    cube = xg.read_segy(write(segy(binary={3225: code}, order=order, samples=samples)))
    assert_array_equal(cube.amplitude, VALUES + offset)


@given(st.lists(st.floats(-(2.0**100), 2.0**100, width=32, allow_subnormal=False), min_size=8, max_size=8))
def test_ibm_floats_as_in_segyio(tmp_path_factory, values):
    path = str(tmp_path_factory.mktemp("cube") / "a.sgy")
    segyio.tools.from_array(path, np.reshape(values, (2, 2, 2)).astype("f4"))
    assert_array_equal(xg.read_segy(path, x_byte=193, y_byte=189).amplitude, segyio.tools.cube(path))


@pytest.mark.parametrize(
    ("trace", "binary", "options", "levels"),
    [
        ({117: 0}, {}, {}, [0, 2]),
        ({}, {3217: 0}, {}, [0, 2]),
        ({117: 40000}, {3217: 40000}, {}, [0, 40]),
        ({117: 0}, {3217: 0}, {"interval": 0.5, "delay": -8}, [-8, -7.5]),
        ({109: 15005, 215: -10}, {}, {}, [1500.5, 1502.5]),
        ({215: 77}, {}, {}, [0, 2]),
        ({}, {3221: 0}, {}, [0, 2]),
        ({}, {3221: 80}, {}, [0, 2]),  # which also divides the file into whole traces
        ({}, {3225: 0}, {"sample_format": 5}, [0, 2]),
        ({}, {3505: 999}, {}, [0, 2]),
    ],
)
def test_levels(trace, binary, options, levels, write):
    cube = xg.read_segy(write(segy(lambda i, j: trace, binary)), **options)
    assert_array_equal(cube.z[:2], levels)
    assert_array_equal(cube.amplitude, VALUES)


def test_further_text_headers(write):
    assert_array_equal(xg.read_segy(write(segy(text_headers=2))).amplitude, VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (segy(binary={3217: 1000}), "different sample intervals: 1 .* and 2 .*interval="),
        (segy(lambda i, j: {117: 0}, {3217: 0}), "no sample interval.*interval="),
        (segy(lambda i, j: {109: 4 * i}), "different times"),
        (segy(lambda i, j: {109: 100, 215: 77}), "no power of ten.*delay="),
        (segy(binary={3225: 4}), "sample_format="),
        (segy(binary={3225: 0}), "sample_format="),
        (segy(lambda i, j: {89: 2}), "seconds of arc"),
        (segy(lambda i, j: {89: 3, 71: -10000, 181: 20000 + j, 185: 610000 + i}), "in degrees"),
        (segy(lambda i, j: {189: 0, 193: 0}), "several traces"),
        (segy()[:-7], "cut short"),
        (gzip.compress(segy()), "Unpack"),
    ],
    ids=range(11),
)
def test_nothing_is_invented(content, message, write):
    with pytest.raises(xg.DataError, match=message):
        xg.read_segy(write(content))


@pytest.mark.parametrize("options", [{"interval": 0}, {"delay": "0"}, {"sample_format": 4}, {"x_byte": 182}])
def test_bad_options(options, write):
    with pytest.raises(xg.OptionError):
        xg.read_segy(write(segy()), **options)


@pytest.mark.parametrize("blank", [{189: 0, 193: 0, 181: 0, 185: 0}, {181: 7, 185: 9}, {189: 11, 193: 21}])
def test_dead_traces_decide_nothing(blank, write):
    dead = {29: 2, 109: 0, 117: 4000} | blank
    cube = xg.read_segy(write(segy(lambda i, j: dead if (i, j) == (0, 0) else {109: 1000})))
    expected = VALUES.astype(float)
    expected[0, 0] = np.nan
    assert_array_equal(cube.amplitude, expected)
    assert_array_equal(cube.z[:2], [1000, 1002])
    assert_allclose([cube.x[0, 0], cube.y[0, 0]], [456000, 6780000])


def test_blank_traces_that_are_not_flagged_are_reported(write):
    blank = {29: 0, 189: 0, 193: 0, 181: 0, 185: 0}
    with pytest.warns(xg.GeostatWarning, match="1 traces have neither"):
        assert xg.read_segy(write(segy(lambda i, j: blank if (i, j) == (2, 3) else {}))).amplitude.shape == (3, 4, 10)


def test_stated_units(write):
    assert xg.read_segy(write(segy(binary={3255: 2}))).y.units == "ft"
    assert xg.read_segy(write(segy(lambda i, j: {89: 3}, {3255: 1}))).x.units == "m"  # no latitude is so large


def test_ieee_floats_labelled_as_ibm_are_reported(tmp_path, write):
    values = np.random.default_rng(0).normal(size=(3, 4, 100)).astype("f4")
    segyio.tools.from_array(str(tmp_path / "a.sgy"), values.copy(), format=5)
    data = bytearray((tmp_path / "a.sgy").read_bytes())
    struct.pack_into(">h", data, 3224, 1)
    with pytest.warns(xg.GeostatWarning, match="sample_format=5"):
        xg.read_segy(write(bytes(data)), x_byte=193, y_byte=189)
    assert_array_equal(xg.read_segy(write(bytes(data)), x_byte=193, y_byte=189, sample_format=5).amplitude, values)


def test_keys_tell_readings_apart(write):
    path = write(segy())
    names = [xg.read_segy(path, sample_format=code).amplitude.data.name for code in (5, 5, 2)]
    assert names[0] == names[1] != names[2]
