import pytest

from fas_env import InputError
from fas_env.building.materials import material_permittivity


@pytest.mark.parametrize(
    ("material", "ghz", "permittivity", "conductivity"),
    [
        ("wood", 100, 1.99, 0.654),
        ("glass", 300, 5.79, 5.12),
        ("glass", 140, 6.5767, 1.711),
        ("concrete", 140, 5.17, 3.167),
        ("plasterboard", 105, 2.65, 0.3395),
        ("Vinyl tile", 10, 3.62, 0.03546),
    ],
)
def test_the_earlier_edition_holds_where_ranges_overlap(material, ghz, permittivity, conductivity):
    found = material_permittivity(material, ghz)
    assert (found.real, -found.imag * ghz / 17.975) == pytest.approx((permittivity, conductivity), rel=2e-3)


@pytest.mark.parametrize(
    ("material", "words"), [("brick", "1 to 40 GHz and 110 to 330 GHz"), ("glass", "0.1 to 450 GHz,")]
)
def test_a_frequency_outside_names_the_ranges(material, words):
    with pytest.raises(InputError, match=words):
        material_permittivity(material, 500)
