"""A survey, written as people write it, comes back with the same numbers or with a question."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from support import file

SURVEYS = range(100)
MOST_QUESTIONS = 3
NAMES = [
    f"{genus} {epithet}"
    for genus in ("Salix", "Alnus", "Picea")
    for epithet in ("alba", "nigra", "nana")
]


class Survey(NamedTuple):
    samples: pd.DataFrame  # site, lon, lat, altitude and date
    counts: pd.DataFrame


def one_of(rng, *options):
    return options[rng.integers(len(options))]


def chance(rng, share=0.3):
    return rng.random() < share


def survey(rng):
    n_sites = rng.integers(8, 16)
    numbers = rng.permutation(n_sites) + 1
    sites = pd.DataFrame(
        {
            "site": one_of(rng, numbers, numbers + 100, [f"S{n}" for n in numbers]),
            "lon": rng.uniform(7, 8, n_sites).round(4),
            "lat": rng.uniform(47, 48, n_sites).round(4),
            "altitude": rng.integers(200, 900, n_sites),
        }
    )
    visits = []
    for visit in range(one_of(rng, 1, 1, 2, 3)):
        days = pd.to_timedelta(40 * visit + rng.integers(0, 9, n_sites), "D")
        visits.append(sites.assign(date=pd.Timestamp("2021-04-13") + days))
    samples = pd.concat(visits)
    samples = (samples.sort_index(kind="stable") if chance(rng, 0.5) else samples).reset_index(
        drop=True
    )
    names = list(rng.permutation(NAMES)[: rng.integers(6, 10)])
    shape = len(samples), len(names)
    counts = (1 + rng.poisson(2, shape)) * (rng.random(shape) < rng.uniform(0.35, 0.7))
    counts[rng.integers(len(samples), size=2), 0] = 1, 2
    counts[rng.integers(len(samples), size=len(names)), np.arange(len(names))] += 1
    return Survey(samples, pd.DataFrame(counts, columns=names))


def wide(rng, samples, counts):
    """A row per sample, in one table or two, perhaps with totals, blanks or the species in rows."""
    species = counts.mask(counts == 0).astype("Int64") if chance(rng) else counts
    is_turned = samples.site.is_unique and samples.site.dtype.kind == "O" and chance(rng)
    if is_turned:
        turned = species.set_axis(samples.site.to_numpy()).T.rename_axis("species").reset_index()
        return [samples, turned], Survey(samples, counts)
    if chance(rng):
        species = species.assign(**{one_of(rng, "Total", "N", "all"): counts.sum(axis=1)})
    if chance(rng):
        species = species.assign(**{one_of(rng, "richness", "S"): (counts > 0).sum(axis=1)})
    if chance(rng, 0.4):
        return [samples.join(species)], Survey(samples, counts)
    sites = samples.drop(columns="date").drop_duplicates().sample(frac=1, random_state=rng)
    return [sites, samples[["site", "date"]].join(species)], Survey(samples, counts)


def records_of(rng, samples, counts, has_effort):
    """A row per species and sample, or per individual; and the survey that these rows can show."""
    long = counts.melt(var_name="species", value_name="count", ignore_index=False).sort_index(
        kind="stable"
    )
    kind = one_of(rng, "counts", "counts", "zeros", "individuals", "sexes", "status", "marks")
    if kind not in ("zeros", "status"):
        long = long[long["count"] > 0]
    if kind == "individuals":
        long = long.iloc[np.repeat(np.arange(len(long)), long["count"])].drop(columns="count")
        if chance(rng):
            long[one_of(rng, "length", "TL")] = rng.integers(50, 300, len(long))
    elif kind == "sexes":
        males = long.assign(sex="m", count=rng.binomial(long["count"], 0.5))
        females = long.assign(sex="f", count=long["count"].to_numpy() - males["count"].to_numpy())
        long = pd.concat([males, females]).query("count > 0").sort_index(kind="stable")
    elif kind == "status":
        long["occurrenceStatus"] = np.where(long["count"] > 0, "PRESENT", "ABSENT")
        long["count"] = long["count"].mask(long["count"] == 0).astype("Int64")
        if chance(rng, 0.5):
            long = long.drop(columns="count")
            counts = counts.clip(upper=1)
    elif kind == "marks":
        marked = np.arange(len(long)) % 5 == 1
        long["count"] = long["count"].astype(object).mask(marked, one_of(rng, "X", "+", None))
        counts = counts.clip(upper=1)
    shown = samples.index.isin(long.index) | has_effort
    return long, Survey(samples[shown], counts[shown])


def with_clutter(rng, long):
    """The records with columns that could be taken for a sample's, or for the amount."""
    if chance(rng):
        long.insert(0, one_of(rng, "id", "record_id", "obs"), np.arange(len(long)) + 1)
    if chance(rng):
        codes = long.species.map({name: 35 * at + 5 for at, name in enumerate(NAMES)})
        long.insert(0, one_of(rng, "taxon_order", "taxonID", "euring"), codes)
    if chance(rng):
        long["remarks"] = rng.choice(["juvenile", "heard", None, None, None], len(long))
    if chance(rng):
        names = long.pop("species").str.split(expand=True)
        long[["genus", one_of(rng, "species", "specificEpithet")]] = names
    return long


def long_tables(rng, samples, counts):
    """Records with their samples' details on every row, on the first only, or in another table."""
    details = one_of(rng, "every row", "every row", "first row", "first row", "sites", "visits")
    has_effort = details == "visits" or (details == "sites" and samples.site.is_unique)
    long, shown = records_of(rng, samples, counts, has_effort)
    long = samples.join(with_clutter(rng, long), how="right")
    minutes = pd.to_timedelta(rng.integers(300, 700, len(long)), "min")
    if details in ("every row", "sites") and not has_effort and chance(rng, 0.2):
        long["date"] += minutes.to_numpy()
    elif chance(rng):
        long["time"] = (pd.Timestamp(0) + minutes).strftime("%H:%M")
    if details == "first row":
        blank = ["lon", "lat", "altitude", *one_of(rng, [], ["date"], ["date", "site"])]
        long = long.astype(dict.fromkeys(blank, object))
        long.loc[long.index.duplicated(), blank] = None
        return [long], shown
    order = one_of(rng, np.arange(len(long)), rng.permutation(len(long)))
    long = long.iloc[order]
    if details == "every row":
        return [long], shown
    long = long.drop(columns=["lon", "lat", "altitude"])
    if details == "sites" and not has_effort:
        return [long, samples.drop(columns="date").drop_duplicates()], shown
    if details == "sites":
        return [long.drop(columns="date"), samples], shown
    if chance(rng, 0.5):
        return [long, samples], shown
    events = samples.assign(eventID=[f"e{at}" for at in samples.index])
    long = long.drop(columns=["site", "date"]).assign(eventID=events.eventID)
    if chance(rng, 0.5):
        return [long, events], shown
    sites = samples.drop(columns="date").drop_duplicates()
    return [long, events[["eventID", "site", "date"]], sites], shown


def as_texts(rng, tables):
    """The tables as files, in any order, under the headings and the spelling of one person."""
    headings = {
        "site": one_of(rng, "site", "Plot", "station_id", "Pond", "Farm"),
        "count": one_of(rng, "count", "n", "Abundance", "individualCount", "Number", "Menge"),
    }
    if not any("genus" in table for table in tables):
        headings["species"] = one_of(rng, "species", "Taxon", "scientificName", "common name")
    spelling = one_of(rng, {}, {"sep": "\t"}, {"sep": ";", "decimal": ","})
    if "decimal" in spelling:  # pandas leaves the points in columns of objects
        tables = [table.infer_objects() for table in tables]
    texts = [table.rename(columns=headings).to_csv(index=False, **spelling) for table in tables]
    return [texts[at] for at in rng.permutation(len(texts))]


def readings(texts, options, questions=0):
    """Each study that following the suggestions can lead to, with the questions on the way."""
    files = [file(text, f"table{at}.csv") for at, text in enumerate(texts)]
    try:
        with se.quiet():
            study = se.read(files, **json.loads(json.dumps(options)))
    except se.AmbiguousInput as asked:
        for answer in asked.choices if questions < MOST_QUESTIONS else ():
            try:
                yield from readings(texts, options | {asked.option: answer}, questions + 1)
            except se.InputError:  # a wrong answer may well lead nowhere
                continue
        return
    if study.suggested.keys() - options.keys():
        yield from readings(texts, options | study.suggested, questions)
    else:
        yield study, questions


def is_same(study, expected):
    if set(study.responses) != set(expected.counts) or len(study.table) != len(expected.samples):
        return False
    columns = ["lon", "lat", "altitude", "date", *expected.counts]
    if not set(columns) <= set(study.table):
        return False
    ours, theirs = (
        table[columns].assign(date=table.date.dt.day_of_year).sort_values(columns).to_numpy(float)
        for table in (study.table, expected.samples.join(expected.counts))
    )
    return np.array_equal(ours, theirs)


def written(seed):
    rng = np.random.default_rng(seed)
    tables, expected = (wide if seed % 4 == 0 else long_tables)(rng, *survey(rng))
    return as_texts(rng, tables), expected


@pytest.mark.parametrize("seed", SURVEYS)
def test_the_same_numbers_or_a_question_with_the_right_answer(seed):
    texts, expected = written(seed)
    # Without a question there is just one reading, so that must be the right one.
    study = next((study for study, _ in readings(texts, {}) if is_same(study, expected)), None)
    assert study is not None, "\n".join(text[:400] for text in texts)
    assert study.account.closing == (
        len(expected.samples),
        "sample",
        expected.counts.sum(axis=None),
    )
