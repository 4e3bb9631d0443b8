"""The works that reports cite."""

WORKS = {
    "Blanchet et al. 2008": "Blanchet, F. G., Legendre, P. & Borcard, D. (2008). Forward selection "
    "of explanatory variables. Ecology 89: 2623–2632.",
    "Breslow & Clayton 1993": "Breslow, N. E. & Clayton, D. G. (1993). Approximate inference in "
    "generalized linear mixed models. Journal of the American Statistical Association 88: 9–25.",
    "Cliff & Ord 1981": "Cliff, A. D. & Ord, J. K. (1981). Spatial processes: models and "
    "applications. Pion, London.",
    "Dray et al. 2006": "Dray, S., Legendre, P. & Peres-Neto, P. R. (2006). Spatial modelling: a "
    "comprehensive framework for principal coordinate analysis of neighbour matrices (PCNM). "
    "Ecological Modelling 196: 483–493.",
    "Fox & Monette 1992": "Fox, J. & Monette, G. (1992). Generalized collinearity diagnostics. "
    "Journal of the American Statistical Association 87: 178–183.",
    "Griffith & Peres-Neto 2006": "Griffith, D. A. & Peres-Neto, P. R. (2006). Spatial modeling "
    "in ecology: the flexibility of eigenfunction spatial analyses. Ecology 87: 2603–2613.",
    "Williams & Seeger 2001": "Williams, C. K. I. & Seeger, M. (2001). Using the Nyström method to "
    "speed up kernel machines. Advances in Neural Information Processing Systems 13: 682–688.",
}
