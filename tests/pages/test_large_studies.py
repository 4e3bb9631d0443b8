import gc
import json
import tracemalloc
import weakref

import numpy as np

import spatialeig as se
from client import Client
from spatialeig_widgets import Explorer
from support import scattered


def test_a_marked_preview_comes_before_the_exact_result():
    client, frames = Client(ui := Explorer("island", n_vectors=30)), []
    assert client["map 0"]
    ui.observe(lambda change: frames.append(json.loads(change.new["json"])["tree"]), "_frame")
    client.send("threshold", 1.5)
    assert client.words("verdict", frames[0]).startswith(
        "Preview"
    ) and "Preview" not in client.words("verdict")
    assert client.find("links", frames[0])[0]["plot"]["id"] == client["links"]["plot"]["id"]
    rough = se.mem(se.weights.distance(ui.state.study.coords, 2.0), 3, near=ui.filter.basis)
    exact = se.mem(rough.weights, 3)
    assert not rough.exact and np.abs((rough.vectors * exact.vectors).sum("site")).min() > 0.99
    frames.clear()
    client.send("n_vectors", 12)
    assert client.words("verdict", frames[0]).split("Moran's I ")[1][:4] in client.words("verdict")


def test_ten_thousand_sites_are_explored_through_their_leading_vectors():
    table = scattered(0, 10_000)
    client = Client(
        ui := Explorer(
            se.Study(table, table[["x", "y"]]), response="gaussian", neighbours="knn", n_vectors=5
        )
    )
    ui._page.follow_up = lambda result: None
    assert ui.filter.basis.solver == "sparse" and "leading 100 vectors" in client.words("notes")
    assert "localised" in client.words("notes") and "Broad patterns" in client.words("notes")
    assert "thinned" in client["links"]["plot"]["title"] and len(ui._frame["arrays"]) < 2e6


def test_a_large_study_opens_on_the_engines_default_unless_a_threshold_is_given():
    table = scattered(0, 3_000)
    ui = Explorer(study := se.Study(table, table[["x", "y"]]), response="gaussian")
    ui._page.follow_up = lambda result: None
    expected = se.spatial_filter("gaussian ~ 1", study)
    assert ui.state.neighbours == "broad" and ui.filter.selected == expected.selected
    assert "se.weights.broad(study)" in ui.script
    ui.state.update(method="manual", picked=(3, 140))
    assert ui.filter.selected == [3, 140]
    ui.state.update(threshold=0.4, picked=(3,))
    assert ui.filter.basis.weights.threshold == 0.4 and len(ui.filter.basis) == 100
    ui.state.update(neighbours="broad", threshold=0.5)
    assert ui.filter.basis.solver == "broad"


def test_a_thousand_slider_moves_leave_the_memory_flat():
    ui = Explorer("mite", n_vectors=1)

    def move(times):
        for step in range(times):
            ui.state.threshold = 1.1 + step % 97 / 100
            assert ui.filter
        ui._page.runner.wait(ui._workspace.writer)
        gc.collect()

    def objects():
        # pandas keeps dead weak references until a list of them is full, so their number saws.
        return sum(type(one) is not weakref.ref for one in gc.get_objects())

    def array_bytes():
        arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
        return sum(t.size for t in tracemalloc.take_snapshot().filter_traces([arrays]).traces)

    move(97)
    before = objects()
    move(970)
    assert objects() < before + 500
    tracemalloc.start()  # too slow for all the moves, but it sees the arrays too
    try:
        move(20)
        before = array_bytes()
        move(117)  # ends at the same threshold
        assert 0 < array_bytes() < before + 5_000
    finally:
        tracemalloc.stop()
