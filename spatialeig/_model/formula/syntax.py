"""From R's spelling to patsy's terms. Nothing is run here."""

import keyword
import re
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from ..._base.errors import warn
from .functions import FROM_R

_TOKEN = re.compile(
    r"""(?: "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | `[^`]*`
    | \d+L\b | (?:base|stats|splines)::  | (?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)? | [\w.]+
    | %(?:in|/)?% | [=!<>]= | \*\* | && | \|\| | \s+ | . )""",
    re.VERBOSE | re.DOTALL,
)
_NAME = re.compile(r"(?!\.?\d)[\w.]+")
_ALIAS = re.compile(r"_name\d+_")
# R's own operators, under marks that pass through patsy's tokenizer.
_PERCENT = {"%in%": "_in_", "%%": "_mod_", "%/%": "_div_"}
_MARKS = {word: f"@ {mark} @" for word, mark in _PERCENT.items()}
_MARKS |= {"!": "~ _not_ @", "&&": "&", "||": "|"}
_COMBINING = ("+", "-", "*", "/", ":")  # outside a call, these combine terms
_COMPARING = ("<", ">", "<=", ">=", "==", "!=", "&", "&&", "|", "||")
_OPERATORS = {*_COMBINING, *_COMPARING, *_PERCENT, "^", "**", "!"}


class Unreadable(Exception):
    """Why a formula cannot be read, and what to write instead."""


class Token(NamedTuple):
    text: str
    before: str  # the neighbouring tokens, spaces aside
    after: str
    in_call: bool  # if not, operators combine terms and are no arithmetic
    gap: str  # the spaces that follow


def tokens(text: str) -> Iterator[Token]:
    """The names, numbers, strings and operators of a formula, each with its surroundings."""
    words: list[str] = []
    gaps: list[str] = []
    for word in _TOKEN.findall(text.strip()):
        if word.isspace():
            gaps[-1] = " "
        elif not word.endswith("::"):  # R's package prefixes and its 2L say nothing here
            words.append(word.removesuffix("L") if word[0].isdigit() else word)
            gaps.append("")
    padded = ["", *words, ""]
    open_brackets: list[bool] = []  # for each, whether it is a call's or merely groups terms
    for at, word in enumerate(words):
        before = padded[at]
        after = padded[at + 2]
        if word in ("(", "[", "{"):
            follows_value = before in (")", "]") or bool(_NAME.fullmatch(before))
            open_brackets.append(word != "(" or follows_value)
        yield Token(word, before, after, any(open_brackets), gaps[at])
        if word in (")", "]", "}") and open_brackets:
            open_brackets.pop()


class Spelling:
    """A formula in patsy's spelling. Names that Python cannot spell get an alias, such as
    `_name0_`, so that no column's name is ever part of the code.
    """

    def __init__(
        self, text: str, table: pd.DataFrame, dot: Sequence[Hashable] | None = None
    ) -> None:
        """With `dot`, the formula has no response, and "." stands for those columns."""
        self.table = table
        self.dot = table.columns if dot is None else dot
        one_sided = dot is not None
        self.aliases: dict[str, Hashable] = {}
        if "stats::offset" in text:  # R 4.2 gives it a coefficient
            raise Unreadable("write offset(z) without stats::")
        every = list(tokens(text))
        tildes = [at for at, token in enumerate(every) if token.text == "~" and not token.in_call]
        if one_sided and tildes[:1] != [0]:
            raise Unreadable("the responses are given apart. Start it with ~, as in '~ a + b'")
        if not one_sided and not (tildes and tildes[0]):
            raise Unreadable("it has no response. Write it as 'y ~ x'")
        left = every[: tildes[0]]
        right = every[tildes[0] + 1 :]
        self.response = _as_written(left)
        self.covariates = _as_written(right)
        self.left = self._left(left)
        self.right = "".join(self._on_right(token) + token.gap for token in right)
        _require_bracketed_conditions(right)

    def shown(self, code: str) -> str:
        """A term as the user wrote it."""

        def written(alias: re.Match[str]) -> str:
            name = str(self.aliases.get(alias[0], alias[0]))
            return name if _NAME.fullmatch(name) else f"`{name}`"

        code = re.sub(r"~ ?_not_ ?@ ?", "!", code)
        for word, mark in _PERCENT.items():
            code = re.sub(rf" ?@ ?{mark} ?@ ?", f" {word} ", code)
        return _ALIAS.sub(written, code)

    def _left(self, side: list[Token]) -> str:
        """The response in patsy's spelling."""
        code = "".join(self._word(token) + token.gap for token in side)
        # R does arithmetic on the left. Only "successes + failures" is two columns.
        outside = [token for token in side if not token.in_call]
        operators = [token.text for token in outside if token.text in _OPERATORS]
        is_pair = set(operators) == {"+"} and not any(_is_number(token.text) for token in outside)
        return f"I({code})" if operators and not is_pair else code

    def _on_right(self, token: Token) -> str:
        """A token of the covariates in patsy's spelling."""
        if token.in_call:
            return self._word(token)
        if token.text == "." and not _NAME.fullmatch(token.before):
            used = {word.text for word in tokens(self.left)}
            columns = [name for name in self.dot if str(self.table[name].dtype) != "geometry"]
            others = [name for name in map(self._identifier, columns) if name not in used]
            return f"({' + '.join(others) or 1})"
        if token.text in ("|", "||") and not self._is_condition(token.before):
            raise Unreadable(
                "random effects belong in se.field_model, each as a term of its own, such as "
                "+ (1 | g). For the community tests, declare study.with_roles({'g': 'group'}). "
                "Elsewhere, enter the groups as factor(g)"
            )
        if token.text == "%in%" and token.after == "(":
            raise Unreadable("%in% takes one term on its right. Write a %in% (b + c) as a:b:c")
        if token.text == "!":
            raise Unreadable("a negation belongs inside I(), as in I(!wet)")
        if token.text == "^" and self._is_condition(token.after):
            return "^"
        if token.text == "^" and token.before not in (")", "."):
            power = f"{token.before}^{token.after}"
            warn(f"As in R, {power} in a formula is only {token.before}. A power is I({power}).")
        return {"^": "**", "%in%": ":"}.get(token.text) or self._word(token)

    def _is_condition(self, word: str) -> bool:
        return word == ")" or (word in self.table and self.table[word].dtype.kind == "b")

    def _word(self, token: Token) -> str:
        """A token that does not combine terms, in Python's spelling."""
        word = token.text
        if word == "$":
            raise Unreadable("write a column by its name alone, without table$")
        if len(word) > 1 and word[0] == "`":
            return self._identifier(word[1:-1])
        is_attribute = word[0] == "." and token.before[-1:] in (")", "]", "`", "'", '"')
        if not _NAME.fullmatch(word) or is_attribute or word == ".":
            return _MARKS.get(word, word)
        if token.after == "=":  # an argument's name, such as na.rm
            return word.replace(".", "_")
        if token.after == "(" and word in FROM_R:
            return self._identifier(word)
        # The longest start that is a column; the rest are attributes, as in a.b.mean().
        name = word.rpartition(".")[0] if token.after == "(" else word
        while name and name not in self.table:
            name = name.rpartition(".")[0]
        if name:
            return self._identifier(name) + word[len(name) :]
        if word in ("T", "F") and token.before in ("=", "==", "!="):
            return str(word == "T")
        is_python = all(map(_is_identifier, word.split("."))) or keyword.iskeyword(word)
        return word if is_python else self._identifier(word)

    def _identifier(self, name: Hashable) -> str:
        """The name itself if Python can spell it, or else its alias."""
        if isinstance(name, str) and _is_identifier(name):
            return name
        known = (alias for alias, other in self.aliases.items() if other == name)
        alias = next(known, f"_name{len(self.aliases)}_")
        self.aliases[alias] = name
        return alias


def _require_bracketed_conditions(side: list[Token]) -> None:
    """Refuse a + x > 0, which is (a + x) > 0 to R and a + (x > 0) to patsy."""
    seen: list[set[str]] = [set()]  # the operators within each open bracket
    for token in (token for token in side if not token.in_call):
        if token.text == "(":
            seen.append(set())
        elif token.text == ")" and len(seen) > 1:
            seen.pop()
        else:
            seen[-1].add(token.text)
        if seen[-1] & set(_COMBINING) and seen[-1] & set(_COMPARING):
            raise Unreadable("a condition among other terms belongs inside I(), as in a + I(x > 0)")


def _as_written(side: list[Token]) -> str:
    return "".join(token.text + token.gap for token in side).strip()


def _is_number(word: str) -> bool:
    return word.lstrip(".")[:1].isdigit()


def _is_identifier(name: str) -> bool:
    # Python would read the micro sign in µg as a Greek letter, and miss the column.
    plain = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
    return plain and not keyword.iskeyword(name) and not _ALIAS.fullmatch(name)
