import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants

from bkrige_cli.reading.inputs.units import factor, in_cf, length_named

ASSAY = 1e6 * constants.troy_ounce / constants.short_ton  # g/t


@pytest.mark.parametrize(
    ("unit", "target", "expected"),
    [
        *[("g/t", "ppb", 1e3), ("%", "mg/kg", 1e4), ("gpt", "mg/kg", 1), ("pct", "gpt", 1e4), ("g/mt", "g/t", 1)],
        *[("oz/ton", "g/t", ASSAY), ("OPT", "ppm", ASSAY), ("oz/tonne", "g/t", 1e3 * constants.troy_ounce)],
        *[("wt%", "g/kg", 10), ("wt. %", "%", 1), ("mg/100g", "ppm", 10), ("mg/100 g", "mg kg-1", 10)],
        *[("mS/cm", "US/CM", 1e3), ("dS/m", "mS/cm", 1), ("umhos/cm", "µS/cm", 1), ("ft", "m", constants.foot)],
        *[("Mg/ha", "kg/ha", 1e3), ("mg/ha", "kg/ha", 1e-6), ("MT/ha", "Mg ha⁻¹", 1), ("dt/ha", "t/ha", 0.1)],
        *[("Mg/L", "mg/l", 1), ("MG/M3", "ug/m³", 1e3), ("Mg/m3", "g/cm3", 1), ("NTU", "ntu", 1)],
        *[("lb/ac", "kg/ha", constants.pound * constants.hectare / constants.acre), ("meq/100g", "cmolc/kg", 1)],
        *[("mg/kg dry", "ug/kg (dry weight)", 1e3), ("mg/kg DW", "mg/kg dry wt", 1), ("mg N/L", "ug/L as N", 1e3)],
        *[("pCi/L", "Bq/m3", 37), ("km/h", "m/s", constants.kmh), ("deg C", "°C", 1), ("m3/m3", "%", 100)],
    ],
)
def test_factors(unit, target, expected):
    assert factor(unit, target) == pytest.approx(expected)
    assert factor(target, unit) == pytest.approx(1 / expected)


@pytest.mark.parametrize(
    ("unit", "target"),
    [
        *[("mg/kg", "mg/L"), ("ppm", "mg/L"), ("mg/L as N", "mg/L as NO3"), ("mg/kg dry", "mg/kg"), ("degF", "degC")],
        *[("wt%", "vol%"), ("g/ton", "g/t"), ("MG/HA", "kg/ha"), ("ML/ha", "L/ha"), ("meq/L", "mmol/L"), ("oz", "g")],
        *[("9**9**9", "m"), ("ppt", "ppm"), ("mg/m2/d", "g/m2"), ("mg{NO3}/L", "mg{N}/L")],
    ],
)
def test_what_is_unlike_or_in_doubt_is_refused(unit, target):
    assert factor(unit, target) is None


@given(st.text("mMgkuLl/ %10-^tN()", max_size=9))
def test_any_text_is_its_own_unit(text):
    assert factor(text, text) == 1


def test_cf_gets_what_it_would_misread_respelled():
    written = ["mg/kg", "mg/l", "W m-2", "g/mt", "oz/ton", "MG/L", "wt%", "mg/100g", "mg/L as N", "Mg/ha"]
    respelled = ["g/t", "troy_ounce/short_ton", "mg/L", "%", "mg/(100 g)", "mg/L", "t/ha"]
    assert list(map(in_cf, written)) == written[:3] + respelled


def test_a_name_may_end_in_its_unit():
    names = ("top_cm", "Depth (ft)", "z", "cm", "depth_min")
    assert list(map(length_named, names)) == ["cm", "ft", None, None, None]
