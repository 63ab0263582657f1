import numpy as np
import pytest

from skyhop.testbed.medium.orbit.budget import Budget
from skyhop.testbed.medium.orbit.earth import Place
from skyhop.testbed.medium.orbit.modcod import MODCODS, best_modcod
from skyhop.testbed.medium.orbit.rain import Rain, coefficients

# The ITU's validation examples for P.618-13: place, elevation, rain rate and rain height.
LONDON = Place(51.5, -0.14, 31.4), 31.077, 26.4805, 2452.7
MIAMI = Place(25.78, -80.22, 8.6), 52.679, 78.2995, 4569.5


@pytest.mark.parametrize(
    ("site", "ghz", "k", "alpha", "expected_db"),
    [
        (LONDON, 14.25, 0.039755, 1.12418, [0.495, 2.186, 6.798, 14.900]),
        (LONDON, 29, 0.221068, 0.95320, [2.208, 8.570, 23.444, 45.199]),
        (MIAMI, 14.25, 0.040535, 1.10944, [1.437, 6.297, 16.430, 29.931]),
        (MIAMI, 29, 0.219237, 0.94648, [6.655, 25.563, 58.474, 93.396]),
    ],
)
def test_rain_attenuates_as_in_the_itus_examples(site, ghz, k, alpha, expected_db):
    place, elevation_deg, rate, height_m = site
    up = np.array([elevation_deg])
    assert np.ravel(coefficients(ghz, "horizontal", up)) == pytest.approx([k, alpha], rel=2e-5)
    found_db = [
        Rain(rate, height_m, share).attenuation_db(place, ghz * 1e9, "horizontal", up)[0]
        for share in (1e-2, 1e-3, 1e-4, 1e-5, None)
    ]
    assert found_db == pytest.approx([*expected_db, expected_db[2]], abs=0.002)


def test_rain_is_finite_from_the_horizon_to_the_zenith_and_least_in_vertical_polarisation():
    horizontal, circular, vertical = (
        Rain(20, 4000).attenuation_db(MIAMI[0], 20e9, tilt, np.array([0, 4.9, 5, 45, 90]))
        for tilt in ("horizontal", "circular", "vertical")
    )
    assert (horizontal[:-1] > circular[:-1]).all() and (circular[:-1] > vertical[:-1]).all()
    assert horizontal[-1] == pytest.approx(vertical[-1])
    assert horizontal[1] == pytest.approx(horizontal[2], rel=0.03)


def test_each_modcods_efficiency_follows_from_its_frame():
    information_bits = {"1/4": 16008, "1/3": 21408, "2/5": 25728, "1/2": 32208, "3/5": 38688, "2/3": 43040}
    information_bits |= {"3/4": 48408, "4/5": 51648, "5/6": 53840, "8/9": 57472, "9/10": 58192}
    for name, efficiency, _ in MODCODS:
        modulation, rate = name.split()
        symbols = 64800 / {"QPSK": 2, "8PSK": 3, "16APSK": 4, "32APSK": 5}[modulation] + 90
        assert efficiency == pytest.approx((information_bits[rate] - 80) / symbols, abs=1e-6)


def test_the_best_modcod_is_the_most_efficient_and_not_the_most_demanding():
    assert best_modcod(-2.4) is None
    assert [best_modcod(db).name for db in (6.3, 9.4, 13.2)] == ["8PSK 3/5", "16APSK 2/3", "32APSK 3/4"]


def test_rain_takes_from_the_signal_and_adds_to_the_noise():
    budget = Budget(50, 14.25e9, "horizontal", MODCODS[3], 1e6, 2, LONDON[0], 12, 200)
    clear_db, wet_db = (
        budget.margin_db(Rain(rate, LONDON[3]), np.array([LONDON[1]]), np.array([38e6]))[0]
        for rate in (0, LONDON[2])
    )
    assert clear_db == pytest.approx(50 - 207.12 - 2 + 12 + 228.6 - 60 - 1.0, abs=0.01)
    assert clear_db - wet_db == pytest.approx(6.798 + 3.196, abs=0.01)  # 217.5 K on top of 200 K
