"""Roles by evidence, and the layouts that ecologists keep."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spatialeig as se
from support import close, file, scattered

RNG = np.random.default_rng(0)
SITES = scattered(0, 30)[["x", "y"]].assign(site=[f"S{n}" for n in range(30)])
COUNTS = pd.DataFrame(
    RNG.poisson(1, (30, 6)), columns=["wren", "tit", "jay", "owl", "crow", "rook"]
)


def csv(table, name="table.csv", **options):
    return file(table.to_csv(**{"index": False} | options), name)


def kinds(study):
    return {name: role.kind for name, role in study.roles.items()}


def test_only_measurements_are_responses_or_covariates():
    junk = {
        "X": np.arange(1, 31),
        "shuffled": RNG.permutation(30),
        "TRACTKEY": RNG.integers(1e6, 1e7, 30),
        "plot no": np.arange(30) // 2,
        "rotated": 3 * SITES.x - 2 * SITES.y + 5,
        "Shape_Area": RNG.uniform(size=30),
        "same": 4,
        "nothing": np.nan,
        "remarks": ["windy", "wet"] * 15,
    }
    real = {"altitude": RNG.normal(size=30), "NO": RNG.uniform(size=30), "soil": ["a", "b"] * 15}
    study = se.read(csv(pd.DataFrame(junk | real).join(SITES)))
    assert study.responses == ("NO",) and study.covariates == ("altitude", "soil")
    assert list(study.roles) == list(study.table) and all(r.reason for r in study.roles.values())
    close(study.coords, SITES[["x", "y"]])


def test_area_is_a_shape_s_size_only_beside_shapes():
    table = SITES.assign(area=RNG.uniform(size=30), birds=RNG.uniform(size=30))
    discs = geopandas.points_from_xy(SITES.x, SITES.y).buffer(table.area.to_numpy())
    assert kinds(se.read(table))["area"] == "covariate"
    assert kinds(se.read(geopandas.GeoDataFrame(table, geometry=discs)))["area"] == "unused"


def test_dummies_are_not_species_but_presences_are():
    flags = pd.DataFrame(RNG.integers(0, 2, (30, 6)), columns=COUNTS.columns)
    one_of = pd.get_dummies(np.arange(30) % 6, prefix="soil", dtype=int)
    assert se.read(SITES.join(flags)).responses == tuple(flags)
    assert se.read(SITES.assign(price=RNG.uniform(size=30)).join(flags)).responses == ("price",)
    assert se.read(SITES.assign(mass=RNG.uniform(size=30)).join(one_of)).responses == ("mass",)


def test_a_file_of_environment_is_not_the_species():
    environment = SITES[["site"]].assign(depth=RNG.uniform(size=30), Ca=RNG.uniform(size=30))
    cover = SITES[["site"]].join(COUNTS.iloc[:, :3] * 0.3 + 0.1)
    files = [csv(table, f"{n}.csv") for n, table in enumerate([environment, SITES, cover])]
    study = se.read(files)
    assert study.responses == ("wren", "tit", "jay") and study.covariates == ("depth", "Ca")
    assert se.read([csv(environment), csv(SITES, "b.csv")]).responses == ("Ca",)


def test_an_otu_table_is_transposed():
    otus = COUNTS.set_axis([f"X{n}" for n in range(101, 131)]).T.assign(taxonomy="k__Bacteria")
    sites = SITES.assign(site=np.arange(101, 131))[::-1]
    study = se.read([csv(sites), csv(otus.rename_axis("#OTU ID"), "otu.tsv", index=True, sep="\t")])
    close(study.table[list(study.responses)], COUNTS[::-1])
    assert "'taxonomy' describe the rows" in study.notes[0]


def test_a_sheet_with_coordinates_in_rows_is_transposed():
    study = se.read(csv(SITES.join(COUNTS).set_index("site").T, index=True))
    close(study.coords, SITES[["x", "y"]])
    assert study.responses == tuple(COUNTS)


def test_only_the_species_blanks_become_zeros():
    table = SITES.assign(pH=RNG.integers(4, 9, 30)).join(COUNTS.mask(COUNTS == 0)).astype(object)
    table.loc[3, ["pH", "wren"]] = np.nan, "NA"
    assert se.read(csv(table)).suggested == {"blanks": "zero"}
    study = se.read(csv(table), blanks="zero")
    expected = COUNTS.astype(float)
    expected.loc[3, "wren"] = np.nan
    close(study.table[COUNTS.columns], expected)
    assert study.table.pH.isna().sum() == 1


def test_a_site_that_the_species_file_lacks_gets_no_zeros():
    species = SITES[["site"]].join(COUNTS.mask(COUNTS == 0))[1:]
    table = se.read([csv(SITES), csv(species, "b.csv")], blanks="zero").table[COUNTS.columns]
    assert table.iloc[0].isna().all() and not table[1:].isna().any(axis=None)


@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_a_pivot_undoes_a_melt(seed, per_individual, two_files):
    rng = np.random.default_rng(seed)
    visits = pd.concat([SITES[:10].assign(year=year) for year in (1, 2, 3)], ignore_index=True)
    counts = COUNTS.assign(wren=COUNTS.wren + 1)
    long = visits.join(counts).melt(list(visits), var_name="taxon", value_name="n").query("n > 0")
    if per_individual:
        long = long.loc[long.index.repeat(long.n)].drop(columns="n")
    long = long.assign(record_id=rng.permutation(len(long))).sample(frac=1, random_state=rng)

    def read(**options):
        apart = [csv(SITES, "sites.csv"), csv(long.drop(columns=["x", "y"]))]
        return se.read(apart if two_files else csv(long), **options)

    assert read().suggested == {"pivot": ("taxon", None if per_individual else "n")}
    table = read(**read().suggested).table.sort_values(["year", "site"])
    close(table[["x", "y", *COUNTS]], visits[["x", "y"]].join(counts))


def test_a_pivot_says_what_it_added_up_and_left_out():
    text = "site,x,y,species,n,sex\na,0,0,p,1,f\na,0,0,p,2,m\nb,1,0,q,,f\nc,0,1,q,4,f\n"
    study = se.read(file(text), pivot=("species", "n"), uncounted="missing")
    close(study.table[["p", "q"]], [[3, 0], [0, np.nan], [0, 4]])
    assert "added up" in study.notes[1] and "'sex' differ within a sample" in study.notes[2]
    with pytest.raises(se.AmbiguousInput, match="no amount but 'X' or a blank"):
        se.read(file(text.replace(",4,", ",X,")), pivot=("species", "n"))


def test_absence_records_are_not_counted():
    rows = "a,0,0,p,present\na,0,0,q,absent\nb,1,0,q,present\nc,0,1,p,absent\n"
    study = se.read(file(f"site,x,y,species,occurrenceStatus\n{rows}"), pivot=("species", None))
    close(study.table[["p", "q"]], [[1, 0], [0, 1], [0, 0]])


def test_a_census_has_keys_and_classes_but_no_species():
    keys = pd.DataFrame(RNG.integers(1e3, 1e4, (30, 3)), columns=["CNTY_", "CNTY_ID", "FIPSSTCO"])
    rates = pd.DataFrame(RNG.uniform(size=(30, 12))).add_prefix("rate")
    study = se.read(pd.concat([SITES, keys, rates, COUNTS], axis=1))
    assert study.responses == ("rate0",) and not set(keys) & set(study.covariates)


def test_a_site_s_column_with_a_word_in_it_is_not_left_out():
    turned = COUNTS.set_axis(SITES.site).T.astype(object)
    turned.iloc[0, 3] = "about 2"
    with pytest.raises(se.InputError, match="the sites 'S3' hold text"):
        se.read([csv(SITES), csv(turned, "b.csv", index=True)])
