import pytest

from skyhop.testbed.backends.kernel.endings import ending_text


@pytest.mark.parametrize(
    ("code", "text"),
    [(3, "died with exit status 3"), (-15, "was killed by SIGTERM"), (-40, "was killed by signal 40")],
)
def test_an_ending_is_told_even_for_a_signal_without_a_name(code, text):
    assert ending_text(code) == text
