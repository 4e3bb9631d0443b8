"""Nothing attaches to the wrong site."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spatialeig as se
from support import close, file, grid, links_of

CELLS = grid(4, 5).assign(v=np.random.default_rng(0).normal(size=20))
ROOK = links_of(se.weights.graph(CELLS[["x", "y"]], "rook"))
ORDER = np.random.default_rng(1).permutation(20)


def gal(labels, header="20", listed=range(20)):
    labels = np.asarray(labels).astype(str)
    lines = (f"{labels[i]} {int(ROOK[i].sum())}\n{' '.join(labels[ROOK[i] > 0])}" for i in listed)
    return file("\n".join([header, *lines]), "w.gal")


def csv(table, name="table.csv", **options):
    return file(table.to_csv(**{"index": False} | options), name)


def is_rook(study):
    given = se.weights.from_matrix(study.neighbours, study.coords)
    return np.array_equal(links_of(given), links_of(se.weights.graph(study.coords, "rook")))


@given(st.integers(0, 2**32), st.sampled_from([0, 1, 101]), st.booleans())
def test_the_named_key_wins_over_other_numberings(seed, start, as_frame):
    rng = np.random.default_rng(seed)
    table = CELLS.assign(id=rng.permutation(20) + start, TAG=rng.permutation(20) + start)
    weights = gal(table.TAG, "0 20 cells tag", rng.permutation(20))
    table = table.sample(frac=1, random_state=rng).reset_index(drop=True)
    assert is_rook(se.read([table if as_frame else csv(table), weights]))


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("ids", [{}, {"id": np.arange(1, 21)}, {"id": np.arange(20)}])
def test_labels_that_count_rows_are_positions(start, ids):
    table = CELLS.assign(**ids, district=np.arange(20) % 7 + 1)
    assert is_rook(se.read([csv(table), gal(np.arange(20) + start, listed=ORDER)]))


def test_an_id_wins_over_position_only_if_the_map_bears_it_out():
    table = CELLS.assign(POLYID=ORDER + 1)
    study = se.read([csv(table), gal(ORDER + 1)])
    assert is_rook(study) and "by 'POLYID'" in " ".join(study.notes)
    with pytest.raises(se.AmbiguousInput, match="How do they belong"):
        se.read([csv(table.drop(columns=["x", "y"])), gal(ORDER + 1)])


@pytest.mark.parametrize(
    ("columns", "labels", "right"),
    [
        ({"id": np.arange(1, 21)}, np.arange(6, 26), False),  # partial
        ({"POLYID": ORDER + 1}, np.arange(1, 21), False),  # an id, or the rows' positions
        ({"id": ORDER + 1, "plot": np.arange(1, 21)}, ORDER + 1, "id"),  # two ids
        ({"rank": ORDER + 1}, np.arange(1, 21), False),  # perhaps no id at all
        ({"district": np.arange(20) % 5 + 31}, np.arange(31, 51), False),  # many to one
        ({"name": list("abcdefghijklmnopqrsZ")}, list("abcdefghijklmnopqrst"), False),
    ],
)
def test_a_doubtful_match_is_a_question(columns, labels, right):
    def read(**answer):
        return se.read([csv(CELLS.assign(**columns)), gal(labels)], **answer)

    with pytest.raises(se.AmbiguousInput) as asked:
        read()
    assert asked.value.option == "key" and right in asked.value.choices
    assert is_rook(read(key=right))


def test_a_matrix_without_labels_goes_by_position():
    for header in (False, [f"V{n}" for n in range(1, 21)]):
        matrix = csv(pd.DataFrame(ROOK), "w.csv", header=header)
        assert is_rook(se.read([csv(CELLS.assign(id=ORDER + 1)), matrix]))


def test_a_weights_file_may_leave_out_islands():
    links = ROOK.copy()
    links[7], links[:, 7] = 0, 0
    text = "20\n" + "".join(f"{i} {j} 1\n" for i, j in np.argwhere(links))
    study = se.read([csv(CELLS.assign(id=np.arange(1, 21))), file(text, "w.gwt")])
    close(study.neighbours.sparse.toarray(), links)


def test_neighbours_that_are_not_near_are_warned_of():
    for seed in range(20):
        with pytest.warns(se.SpatialWarning, match="no nearer to each other than random pairs"):
            se.read([csv(CELLS.sample(frac=1, random_state=seed)), gal(np.arange(20))])


SITES = CELLS.assign(site=[f"S{n}" for n in range(20)])


def test_row_numbers_do_not_win_over_a_real_key():
    counts = SITES.iloc[ORDER][["site", "v"]].rename(columns={"v": "w"})
    numbered = (table.assign(id=np.arange(1, 21)) for table in (SITES, counts))
    study = se.read([csv(table, f"{n}.csv") for n, table in enumerate(numbered)])
    close(study.table.w, study.table.v)


def test_numberings_from_zero_and_from_one_are_a_question():
    def read(**answer):
        values = pd.DataFrame({"id": np.arange(20), "w": CELLS.v})
        return se.read([csv(CELLS.assign(id=np.arange(1, 21))), csv(values, "b.csv")], **answer)

    with pytest.raises(se.AmbiguousInput, match="19 of 20 rows"):
        read()
    close(read(key=False).table.w, CELLS.v)


def test_two_columns_may_be_the_key_together():
    visits = pd.concat([SITES.assign(year=year, v=SITES.v + year) for year in (2020, 2021)])
    other = visits[["site", "year", "v"]].rename(columns={"v": "w"}).sample(frac=1, random_state=0)
    study = se.read([csv(visits), csv(other, "other.csv")])
    close(study.table.w, visits.v)
    assert "by 'site', 'year'" in study.notes[0]
    by_place = se.read([csv(CELLS), csv(CELLS.iloc[ORDER].rename(columns={"v": "w"}), "b.csv")])
    close(by_place.table.w, CELLS.v)


def test_a_table_reaches_its_sites_through_another():
    visits = pd.DataFrame({"visit": [f"V{n}" for n in range(40)], "site": [*SITES.site] * 2})
    catch = pd.DataFrame({"visit": visits.visit[::-1], "n": np.arange(40) ** 2})
    study = se.read([csv(catch, "catch.csv"), csv(SITES, "sites.csv"), csv(visits, "visits.csv")])
    close(study.coords.x, np.tile(SITES.x, 2)[::-1])


def test_checklists_without_a_record_are_kept_as_zeros():
    key = "SAMPLING EVENT IDENTIFIER"
    lists = pd.DataFrame({key: list("ABCD"), "LATITUDE": [5, 6, 7, 9], "LONGITUDE": [1, 3, 2, 4]})
    seen = pd.DataFrame(
        {
            "GLOBAL UNIQUE IDENTIFIER": list("vwxyz"),
            "SCIENTIFIC NAME": [
                "Pica pica",
                "Parus major",
                "Pica pica",
                "Parus major",
                "Pica pica",
            ],
            "OBSERVATION COUNT": [1, 2, 3, 4, 5],
            key: list("AABBD"),
        }
    )

    def read(**options):
        return se.read([csv(seen, "ebd.txt"), csv(lists, "sampling.txt")], **options)

    table = read(**read().suggested).table.sort_index()
    assert table[["Pica pica", "Parus major"]].T.to_numpy().tolist() == [[1, 3, 0, 5], [2, 4, 0, 0]]
    assert table.LATITUDE.tolist() == [5, 6, 7, 9]
