import pytest

from stormfit.plots.batch import Outline, plot_batch
from stormfit.plots.style import png


def test_each_layer_reaches_from_its_top_to_the_next_in_its_events_column():
    events = [Outline("broken"), Outline(r"$\nothing$", 1.1, False, 600, None, (7.0, 3.0), (50.0, 20.0))]
    figure = plot_batch(events)
    (layers,) = figure.axes[2].collections
    boxes = [path.get_extents() for path in layers.get_paths()]
    assert [(box.y0, box.y1) for box in boxes] == [(3, 7), (0, 3)]
    assert all(box.x0 < 2 < box.x1 for box in boxes) and list(layers.get_array()) == [50, 20]
    assert png(figure).startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error")
def test_a_batch_without_any_result_is_drawn_too():
    figure = plot_batch([Outline(str(number)) for number in range(40)])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["no result"]
    assert png(figure).startswith(b"\x89PNG")
