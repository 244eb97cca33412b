import pandas as pd

from cosim.sweeps import charts
from cosim.sweeps.axes import make_axis
from cosim.sweeps.page import _outcomes

DELAY, KIND = make_axis("delay", "1 s,200 ms"), make_axis("kind", "a,<b>")
TABLE = pd.DataFrame(
    [("1 s", "a", 1.0), ("1 s", "a", 2.0), ("1 s", "a", 6.0), ("200 ms", "a", 5.0), ("1 s", "<b>", 7.0)],
    columns=["delay", "kind", "peak"],
)


def test_a_line_shows_the_mean_and_range_over_seeds_in_the_order_of_the_values():
    plot = charts.against(TABLE, "peak", DELAY, [KIND])
    first, second = plot.data
    assert (first["x"], first["y"]) == ([0.2, 1], [5, 3])
    assert (first["error_y"]["arrayminus"], first["error_y"]["array"]) == ([0, 2], [0, 3])
    assert (second["name"], second["y"], "error_y" in second) == ("&lt;b&gt;", [None, 7], False)
    assert plot.layout["xaxis"]["title"]["text"] == "delay (s)"


def test_a_map_has_a_hole_where_no_case_is_complete():
    (trace,) = charts.over(TABLE, "peak", DELAY, KIND).data
    assert (trace["x"], trace["z"]) == (["200 ms", "1 s"], [[5, 3], [None, 7]])


def test_a_maps_cells_have_the_digits_that_tell_them_apart():
    table = TABLE.iloc[[0, 3]].assign(peak=[49.683, 49.791])
    assert charts.over(table, "peak", DELAY, KIND).data[0]["text"][0] == ["49.791", "49.683"]


def test_a_metric_in_words_is_counted_over_seeds_where_it_varies():
    table = TABLE.iloc[:4].assign(stability=["swings", "settles", "swings", "settles"], same="x")
    (section,) = _outcomes(table, ["stability", "same"], [DELAY, make_axis("seed", "0..2")])
    (outcomes,) = section.items
    assert outcomes.rows() == [["1 s", "swings (2 of 3), settles (1 of 3)"], ["200 ms", "settles"]]
