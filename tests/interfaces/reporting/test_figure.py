import pytest

from rowecell.config.errors import InputError
from rowecell.interfaces.reporting.report.figure import new_figure, save_figure


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("b/a.pdf", b"%PDF")]
)
def test_text_that_would_break_mathtext_is_drawn_as_typed(tmp_path, name, start):
    figure = new_figure(3, 2)
    figure.add_subplot().set_title(r"$\nonsense{$ 粘土")
    save_figure(figure, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_log_axes_are_labelled_in_plain_text(tmp_path):
    figure = new_figure(4, 3)
    axes = figure.add_subplot()
    axes.loglog([10, 1000], [2e-9, 4e-9])
    save_figure(figure, tmp_path / "a.png")
    assert {"10", "100", "1000"} <= {label.get_text() for label in axes.get_xticklabels()}
    assert "3×10⁻⁹" in {label.get_text() for label in axes.get_yticklabels(minor=True)}


@pytest.mark.parametrize(
    ("name", "said"), [("a.jpg", ".png, .svg or .pdf"), ("taken.png", "cannot be written")]
)
def test_a_plot_that_cannot_be_saved_says_why(tmp_path, name, said):
    (tmp_path / "taken.png").mkdir()
    with pytest.raises(InputError, match=said):
        save_figure(new_figure(1, 1), tmp_path / name)
