"""A report as one HTML file, with no script and no link. All text passes through `escape`."""

import base64
import io
from collections.abc import Sequence
from html import escape

import spatialeig as se
from spatialeig.plots import Plot

from .._state.settings import Settings
from .._surface.nodes import without_code
from .format import counted

WORKS = {
    "Bell & McCaffrey 2002": "Bell, R. M. & McCaffrey, D. F. (2002). Bias reduction in standard "
    "errors for linear regression with multi-stage samples. Survey Methodology 28: 169–181.",
    "Blanchet et al. 2008": "Blanchet, F. G., Legendre, P. & Borcard, D. (2008). Forward selection "
    "of explanatory variables. Ecology 89: 2623–2632.",
    "Breslow & Clayton 1993": "Breslow, N. E. & Clayton, D. G. (1993). Approximate inference in "
    "generalized linear mixed models. Journal of the American Statistical Association 88: 9–25.",
    "Chung et al. 2013": "Chung, Y., Rabe-Hesketh, S., Dorie, V., Gelman, A. & Liu, J. (2013). A "
    "nondegenerate penalized likelihood estimator for variance parameters in multilevel models. "
    "Psychometrika 78: 685–709.",
    "Cliff & Ord 1981": "Cliff, A. D. & Ord, J. K. (1981). Spatial processes: models and "
    "applications. Pion, London.",
    "Dray et al. 2006": "Dray, S., Legendre, P. & Peres-Neto, P. R. (2006). Spatial modelling: a "
    "comprehensive framework for principal coordinate analysis of neighbour matrices (PCNM). "
    "Ecological Modelling 196: 483–493.",
    "Fox & Monette 1992": "Fox, J. & Monette, G. (1992). Generalized collinearity diagnostics. "
    "Journal of the American Statistical Association 87: 178–183.",
    "Griffith & Peres-Neto 2006": "Griffith, D. A. & Peres-Neto, P. R. (2006). Spatial modeling "
    "in ecology: the flexibility of eigenfunction spatial analyses. Ecology 87: 2603–2613.",
    "Kackar & Harville 1984": "Kackar, R. N. & Harville, D. A. (1984). Approximations for standard "
    "errors of estimators of fixed and random effects in mixed linear models. Journal of the "
    "American Statistical Association 79: 853–862.",
    "Satterthwaite 1946": "Satterthwaite, F. E. (1946). An approximate distribution of estimates "
    "of variance components. Biometrics Bulletin 2: 110–114.",
    "Vecchia 1988": "Vecchia, A. V. (1988). Estimation and model identification for continuous "
    "spatial processes. Journal of the Royal Statistical Society B 50: 297–312.",
    "Williams & Seeger 2001": "Williams, C. K. I. & Seeger, M. (2001). Using the Nyström method to "
    "speed up kernel machines. Advances in Neural Information Processing Systems 13: 682–688.",
}
_STYLE = """
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; color: #26323c;
       font: 15px/1.5 -apple-system, "Segoe UI", "Liberation Sans", sans-serif; }
h2 { margin-top: 1.8rem; border-bottom: 1px solid #d5dce3; font-size: 1.15rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 2px 12px; border-bottom: 1px solid #e8ecf0; text-align: right; }
th:first-child, td:first-child { text-align: left; }
img { max-width: 100%; }
pre { padding: 10px; overflow-x: auto; background: #f3f6f9; font-size: 13px; }
.note { padding: 4px 10px; border-left: 3px solid #e69f00; background: #fff8e8; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def left_out(settings: Settings, in_use: se.Study) -> str:
    """Sentences on the samples that an analysis did without, each after a space."""
    words = ""
    if excluded := settings.excluded:
        labels = ", ".join(map(str, excluded))
        words += f" We left out {counted(len(excluded), 'sample')} ({labels})."
    if incomplete := len(settings.study.table) - len(excluded) - len(in_use.table):
        words += f" Missing values cost {counted(incomplete, 'sample')}."
    return words


class HtmlReport:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]
        self._cited: set[str] = set()

    def cite(self, work: str) -> str:
        """Put one of `WORKS` among the references, and return the words that cite it."""
        self._cited.add(work)
        return f"({work})"

    def heading(self, words: str) -> None:
        self._parts.append(f"<h2>{escape(words)}</h2>")

    def paragraph(self, words: str) -> None:
        self._parts.append(f"<p>{escape(words)}</p>")

    def notes(self, lines: Sequence[str]) -> None:
        unique = dict.fromkeys(map(without_code, lines))
        self._parts += [f'<p class="note">{escape(line)}</p>' for line in unique]

    def table(self, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        def line(tag: str, cells: Sequence[object]) -> str:
            texts = (str(cell[0] if isinstance(cell, tuple) else cell) for cell in cells)
            content = "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
            return f"<tr>{content}</tr>"

        body = "".join(line("td", row) for row in rows)
        self._parts.append(f"<table>{line('th', header)}{body}</table>")

    def figure(self, plots: Sequence[Plot]) -> None:
        file = io.BytesIO()
        se.plots.save(plots, file, "png")
        data = base64.b64encode(file.getvalue()).decode()
        about = "; ".join(plot.title for plot in plots)
        self._parts.append(f'<img alt="{escape(about)}" src="data:image/png;base64,{data}">')

    def references(self) -> None:
        """The works that the report has cited so far."""
        self.heading("References")
        for work in sorted(self._cited):
            self.paragraph(WORKS[work])

    def code(self, source: str) -> None:
        self._parts.append(f"<pre>{escape(source)}</pre>")

    def encode(self) -> bytes:
        head = (
            f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f"<title>{self._title}</title><style>{_STYLE}</style>"
        )
        body = "\n".join(self._parts)
        page = f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>{body}</body></html>'
        return page.encode()
