"""The works that reports cite."""

import re

_WORKS = {
    "Anselin 1995": "Anselin, L. (1995). Local indicators of spatial association: LISA. "
    "Geographical Analysis 27: 93–115.",
    "Anselin 1996": "Anselin, L. (1996). The Moran scatterplot as an ESDA tool to assess local "
    "instability in spatial association. In Spatial analytical perspectives on GIS, 111–125. "
    "Taylor & Francis.",
    "Blanchet et al. 2008": "Blanchet, F. G., Legendre, P. & Borcard, D. (2008). Forward selection "
    "of explanatory variables. Ecology 89: 2623–2632.",
    "Breslow & Clayton 1993": "Breslow, N. E. & Clayton, D. G. (1993). Approximate inference in "
    "generalized linear mixed models. Journal of the American Statistical Association 88: 9–25.",
    "Cliff & Ord 1981": "Cliff, A. D. & Ord, J. K. (1981). Spatial processes: models and "
    "applications. Pion, London.",
    "Dray et al. 2006": "Dray, S., Legendre, P. & Peres-Neto, P. R. (2006). Spatial modelling: a "
    "comprehensive framework for principal coordinate analysis of neighbour matrices (PCNM). "
    "Ecological Modelling 196: 483–493.",
    "Dunn & Smyth 1996": "Dunn, P. K. & Smyth, G. K. (1996). Randomized quantile residuals. "
    "Journal of Computational and Graphical Statistics 5: 236–244.",
    "Fox 2003": "Fox, J. (2003). Effect displays in R for generalised linear models. Journal of "
    "Statistical Software 8(15): 1–27.",
    "Fox & Monette 1992": "Fox, J. & Monette, G. (1992). Generalized collinearity diagnostics. "
    "Journal of the American Statistical Association 87: 178–183.",
    "Griffith & Peres-Neto 2006": "Griffith, D. A. & Peres-Neto, P. R. (2006). Spatial modeling "
    "in ecology: the flexibility of eigenfunction spatial analyses. Ecology 87: 2603–2613.",
    "Holm 1979": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6: 65–70.",
}


def cited_in(words: str) -> list[str]:
    """The full reference of each work that these words name by author and year.

    >>> cited_in("after Holm's (1979) correction")[0][:8]
    'Holm, S.'
    """
    plain = re.sub(r"['’]s\b|[()]", "", words)
    return [work for short, work in _WORKS.items() if short in plain]
