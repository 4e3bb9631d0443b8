"""What a column's name says about it."""

import re
import unicodedata
from collections.abc import Hashable
from functools import lru_cache

_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(_without_accents(text).casefold().split())


def _without_accents(text: str) -> str:
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=2**17)  # each name is asked about many times; this holds the widest table's
def words(name: Hashable) -> tuple[str, ...]:
    """A name's words, in lower case and without accents.

    >>> words("decimalLatitude"), words("Année (UTM.EW)"), words("NO2")
    (('decimal', 'latitude'), ('annee', 'utm', 'ew'), ('no2',))
    """
    spaced = _BOUNDARY.sub(" ", _without_accents(str(name)).replace("pH", " ph "))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


# The things that are sampled, or that samples are grouped by.
SAMPLES = vocabulary(
    """site plot subplot sample station core cell point sector transect quadrat quad trap releve
    locality location loc event checklist survey visit replicate rep round row record obs stand
    sitio parcela punto ponto estacion muestra amostra placette standort probe flache lokalita"""
)
_THINGS = SAMPLES | vocabulary("id area poly object geo tract unit zone grid county town case tree")
_KEYS = vocabulary("id ids fid oid gid uid uuid guid key identifier fips codigo kod")
_NUMBERS = vocabulary("no nr num number numero index idx serial code name label")
_GLUED = re.compile(rf"({'|'.join(_THINGS)})(id|key|no|nr|num|code|name)\d?|id\d")

TIMES = vocabulary(
    """year years yr date datetime timestamp time day month week doy julian season jahr datum monat
    annee mois ano anno fecha mes jaar"""
)
_OF_TIME = SAMPLES | vocabulary("of sampling collection observation start end started")
ENVIRONMENT = vocabulary(
    """altitude alt elevation elev depth slope aspect temp temperature ph rain rainfall precip
    precipitation moisture moist humidity salinity conductivity oxygen distance dist area effort
    duration soil canopy light wind ndvi pop population altitud hohe tiefe profondeur temperatura"""
)
OUTCOMES = vocabulary(
    """response outcome yield price count counts abundance abund richness rich diversity biomass
    cases deaths presence occurrence value riqueza abundancia anzahl"""
)
TAXA = vocabulary(
    """species sp spp spec taxon taxa scientific otu asv especie espece art soort binomial
    wetenschappelijke wissenschaftlicher scientifique cientifico scientifico"""
)


def names_a_key(name: Hashable) -> bool:
    """Whether this is what ids and keys are called.

    >>> [names_a_key(n) for n in ("ID No", "AREAKEY", "Sector", "NO2", "aphid", "egg number")]
    [True, True, True, False, False, False]
    """
    said = set(words(name))
    if said & _KEYS or any(_GLUED.fullmatch(word) or word.startswith("fips") for word in said):
        return True
    if said & _NUMBERS:
        return said <= _THINGS | _NUMBERS
    return said == {"row", "names"} or (bool(said) and said <= SAMPLES)


def names_a_code(name: Hashable) -> bool:
    return words(name)[-1:] == ("code",)


def names_a_time(name: Hashable) -> bool:
    said = set(words(name))
    return bool(said & TIMES) and said <= TIMES | _OF_TIME


def has_word(name: Hashable, among: frozenset[str]) -> bool:
    """Whether any word of the name is in this vocabulary."""
    return not among.isdisjoint(words(name))
