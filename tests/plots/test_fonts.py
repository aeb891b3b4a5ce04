"""Labels in characters that matplotlib's usual font lacks."""

import pytest

from csimage import InputWarning
from csimage.plots.style import Figure, png


def drawn(label):
    figure = Figure((1, 1))
    figure.text(0.1, 0.5, label)
    return png(figure)


@pytest.mark.filterwarnings("error")
def test_another_font_stands_in_and_the_usual_letters_need_none():
    assert drawn("\N{CIRCLED LATIN CAPITAL LETTER A}") != drawn("\N{CIRCLED LATIN CAPITAL LETTER B}")  # STIX has them.
    assert drawn("Φ größer ℓ1") != drawn("")


def test_a_character_that_no_font_has_gets_a_warning(monkeypatch):
    monkeypatch.setattr("matplotlib.font_manager.fontManager.ttflist", fonts_without_chinese())
    with pytest.warns(InputWarning, match="No installed font has 我方"):
        drawn("我方")


def fonts_without_chinese():
    import matplotlib
    from matplotlib.font_manager import fontManager

    return [font for font in fontManager.ttflist if font.fname.startswith(matplotlib.get_data_path())]
