"""The layout and the words of the three things to play with."""

from functools import partial

from ..._state.choices import LAB_TARGETS
from ..._surface import nodes
from ..._surface.nodes import Limits, Node, box, text
from ..._writing.format import counted, fixed
from . import grids
from .page import LabPage
from .play import MOST_SHUFFLES, Painting, Rebuilding, Shrinking

_STEPS = [step / 10 for step in range(11)]


def painting(page: LabPage, shown: Painting) -> Node:
    state = page.state

    def show(occupied: tuple[int, ...]) -> None:
        state.update(lab_painted=occupied, lab_shuffles=0)

    def flip(cell: int) -> None:
        show(tuple(sorted(set(state.lab_painted) ^ {cell})))

    def shuffle(times: int) -> None:
        state.lab_shuffles = min(state.lab_shuffles + times, MOST_SHUFFLES)

    buttons = [
        nodes.button(name, name, partial(show, occupied))
        for name, occupied in grids.paintings().items()
    ]
    is_idle = shown.shuffles is None or shown.wanted == MOST_SHUFFLES
    for key, label, times in (("once", "Shuffle once", 1), ("often", "Shuffle 200 times", 200)):
        buttons.append(
            nodes.button(key, label, partial(shuffle, times), "primary", disabled=is_idle)
        )
    grid = nodes.plot("grid", shown.picture, bare=True, colour_bar=False, on_pick=flip)
    assert grid
    shuffled, null = shown.shuffle_plots() or (None, None)
    headline, words = _words_on(shown)
    return box(
        "play",
        "play",
        box("buttons", "line wrap", *buttons),
        text("moran", headline, "headline"),
        text("words", words, "reading"),
        box(
            "pictures",
            "pictures four",
            grid | {"paints": True},
            nodes.plot("scatterplot", shown.scatterplot),
            nodes.plot("shuffled", shuffled, bare=True, colour_bar=False),
            nodes.plot("null", null),
        ),
        text(
            "how",
            "Blue cells are occupied. Cells that share a side are neighbours. The scatterplot sets "
            "each cell against the mean of its neighbours, and many points lie on top of each "
            "other. The slope of its line is Moran's I.",
            "hint",
        ),
    )


def _words_on(shown: Painting) -> tuple[str, str]:
    if shown.shuffles is None:
        return "A map of one colour has no Moran's I", "Paint some cells."
    headline = f"Moran's I = {fixed(shown.shuffles['moran'].item(0))}"
    if not shown.dealt:
        return headline, "Could chance give that? Shuffle the same cells over the grid, and see."
    as_high = shown.latest["as_high"].item()
    return headline, (
        f"{as_high} of {counted(shown.dealt, 'shuffle')} gave an I as high as this. With the real "
        f"map counted in, p = {as_high + 1} / {shown.dealt + 1} = "
        f"{shown.latest['p_value'].item():.3f}."
    )


def rebuilding(page: LabPage, shown: Rebuilding) -> Node:
    slider = page.slider(
        "lab_vector",
        "Vector",
        "From the smoothest pattern to the roughest.",
        list(range(1, shown.n_vectors + 1)),
        page.state.lab_vector,
        lambda number: {"lab_vector": round(number)},
        limits=Limits(1, shown.n_vectors),
    )
    controls = box(
        "controls",
        "controls",
        slider,
        page.select("lab_target", "Map to build", "", LAB_TARGETS),
        page.checkbox("lab_wall", "Add a wall", "Cells on its two sides are no longer neighbours."),
    )
    if shown.number == 1:
        words = "No map on this grid is smoother: none has a higher Moran's I."
    else:
        earlier = "vector 1" if shown.number == 2 else f"vectors 1 to {shown.number - 1}"
        words = f"Of all the maps that are uncorrelated with {earlier}, this is the smoothest."
    gallery = [
        nodes.plot(
            f"vector {number}",
            picture,
            bare=True,
            colour_bar=False,
            on_pick=page.setter("lab_vector"),
            item=number,
            marked=number <= shown.number,
        )
        for number, picture in enumerate(shown.gallery, 1)
    ]
    headline = (
        f"Vector {shown.number} of {shown.n_vectors} has Moran's I = {fixed(shown.moran)}. "
        f"The vectors so far build {shown.explained:.0%} of the map."
    )
    pictures = [*shown.neighbours, *shown.sums]
    return box(
        "play",
        "play",
        controls,
        text("built", headline, "headline"),
        text("words", words, "reading"),
        box(
            "pictures",
            "pictures four",
            *nodes.plots("picture", pictures, bare=True, colour_bar=False),
        ),
        text("first", "The first vectors. Red is above zero, and blue below.", "hint"),
        box("vectors", "gallery", *gallery),
    )


def shrinking(page: LabPage, shown: Shrinking) -> Node:
    controls = box(
        "controls",
        "controls",
        page.slider(
            "lab_step",
            "From the filter to the field model",
            "0 picks a few vectors, and keeps them whole. 1 keeps a share of every one.",
            _STEPS,
            page.state.lab_step,
            lambda step: {"lab_step": round(step, 1)},
            limits=Limits(0, 1),
        ),
        page.checkbox(
            "lab_hidden",
            "Add a hidden shared cause",
            "What makes the covariate patchy now drives the response too.",
        ),
    )
    here = shown.here
    step = here["step"].item()
    name = {0: "The filter", 1: "The field model"}.get(step, f"Step {step:g}")
    headline = (
        f"{name}: false alarms in {here['false_alarms'].item():.0%} of {here.sizes['run']} "
        f"studies. The mean interval is {fixed(here['width'].item())} wide."
    )
    words = (
        "The covariate has no effect, so an honest test finds one in about 5% of the studies. "
        f"The true slope is 0, and the mean estimate is {fixed(here['mean_slope'].item())}."
    )
    broad, fine = shown.results["mean_by_scale"].to_numpy()
    scales = (
        f"By scale, the field model's mean slope is {fixed(broad)} among the broad vectors and "
        f"{fixed(fine)} among the fine ones. The two differ significantly in "
        f"{shown.results['flagged'].item():.0%} of the studies."
    )
    shares, intervals, alarms, by_scale = nodes.plots("chart", shown.charts)
    maps = nodes.plots("picture", shown.maps, bare=True, colour_bar=False)
    return box(
        "play",
        "play",
        controls,
        text("alarms", headline, "headline"),
        text("words", words, "reading"),
        box("charts", "pictures", shares, intervals, alarms),
        text("scales", scales, "reading"),
        box("studies", "pictures", *maps, by_scale),
    )
