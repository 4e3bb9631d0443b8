"""One variable of a formula as a Python expression that means what R's does."""

import ast
import copy
import re

from .syntax import Token, Unreadable, tokens

_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Mod, ast.FloorDiv)
_PRODUCTS = (ast.Mult, ast.Div, ast.Mod, ast.FloorDiv)  # they bind alike in Python
_R_ARGUMENTS_OF_SCALE = {"center", "scale"}


def expression(code: str) -> ast.AST:
    """One factor's code with R's operators, at R's precedence.

    Each is first written as the Python operator that binds about as tightly, and then replaced.

    >>> ast.unparse(expression("I(x^2 > 1 & wet)"))
    'I(_truth(_comparable(_caret(x, 2), 1) > 1) & _truth(wet))'
    >>> ast.unparse(expression("I(a / b @ _mod_ @ 7)"))
    'I(_number(a) / _number(_number(b) % 7))'
    """
    words = []
    every = list(tokens(code))
    for at, token in enumerate(every):
        is_bit_mask = token.text in ("&", "|") and _tests_a_bit(every[at:])
        logic = {} if is_bit_mask else {"&": " and ", "|": " or "}
        words.append({"^": " ** _caret_ ** ", **logic}.get(token.text, token.text) + token.gap)
    python = re.sub(r"~ ?_not_ ?@", " not ", "".join(words)).strip()
    has_logic = any(token.text in ("&", "|", "_not_") for token in every)
    try:
        tree = ast.parse(python, mode="eval")
    except SyntaxError as error:
        if re.search(r"\w ?: ?\w", python):
            raise Unreadable(
                "a range such as 1:3 is not read. List it, as in c(1, 2, 3)"
            ) from error
        if re.search(r"[-+*/@<>=] +not ", python):
            raise Unreadable("a negation needs brackets here, as in I(x * (!wet))") from error
        raise
    return _Operators(has_logic).visit(_PercentOperators().visit(tree))


def _tests_a_bit(rest: list[Token]) -> bool:
    """Whether the operator that starts these tokens is Python's, as in x & 4 == 0.

    That is constant in R. But x & 4 alone is x != 0 there, and a bit here, so it is refused.
    """
    if not rest[0].after.isdigit():
        return False
    if rest[1].after in (")", ",", ""):
        raise Unreadable(
            "between a column and a number, & and | differ in R and Python. Write a condition, "
            "as in I(flags != 0), or np.bitwise_and(flags, 4)"
        )
    return rest[1].after in ("==", "!=") and rest[2].after.isdigit()


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name), list(arguments), [])


def _number(operand: ast.expr) -> ast.expr:
    return operand if isinstance(operand, ast.Constant) else _call("_number", operand)


class _PercentOperators(ast.NodeTransformer):
    """Replaces the marks of %%, %/% and %in%. In R they bind more tightly than * and /."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        match self.generic_visit(node):
            case ast.BinOp(
                ast.BinOp(left, _, ast.Name("_mod_" | "_div_" | "_in_" as mark)), _, right
            ):
                # A left operand in brackets starts later than the whole operation does.
                is_bare = getattr(left, "col_offset", None) == node.col_offset
                if is_bare and isinstance(left, ast.BinOp) and isinstance(left.op, _PRODUCTS):
                    left.right = self._applied(mark, left.right, right)
                    return left
                return self._applied(mark, left, right)
        return node

    @staticmethod
    def _applied(mark: str, left: ast.expr, right: ast.expr) -> ast.expr:
        if mark == "_in_":
            return _call("_isin", left, right)
        return ast.BinOp(left, ast.Mod() if mark == "_mod_" else ast.FloorDiv(), right)


class _Operators(ast.NodeTransformer):
    """Replaces Python's operators and the stand-ins by the functions in `operators`."""

    def __init__(self, has_logic: bool) -> None:
        self.has_logic = has_logic

    def visit(self, node: ast.AST) -> ast.AST:
        match self.generic_visit(node):
            case ast.BinOp(ast.Name("_caret_")):
                return node  # the power around it takes it apart
            case ast.BinOp(base, ast.Pow(), ast.BinOp(ast.Name("_caret_"), _, exponent)):
                return _call("_caret", base, exponent)
            case ast.BinOp(base, ast.Pow(), exponent):
                return _call("_power", base, exponent)
            case ast.BinOp(left, ast.Mult(), right):
                return _call("_times", _number(left), _number(right))
            case ast.BinOp(left, operator, right) if isinstance(operator, _ARITHMETIC):
                return ast.BinOp(_number(left), operator, _number(right))
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return ast.UnaryOp(sign, _number(operand))
            case ast.Compare(left, [comparison], [right]) if not isinstance(
                comparison, ast.In | ast.NotIn
            ):
                return ast.Compare(
                    _call("_comparable", left, copy.deepcopy(right)), [comparison], [right]
                )
            case ast.UnaryOp(ast.Not(), condition) if self.has_logic:
                return _call("_not", _call("_truth", condition))
            case ast.BoolOp(kind, [first, *others]) if self.has_logic:
                bitwise = ast.BitAnd() if isinstance(kind, ast.And) else ast.BitOr()
                joined: ast.expr = _call("_truth", first)
                for other in others:
                    joined = ast.BinOp(joined, bitwise, _call("_truth", other))
                return joined
            case ast.Call(ast.Name("scale") as function, positional, named):
                names = {argument.arg for argument in named}
                if names <= _R_ARGUMENTS_OF_SCALE and (names or len(positional) in (2, 3)):
                    function.id = "_scale"
                    return node
                for argument in named:  # patsy's name for R's scale=
                    argument.arg = "rescale" if argument.arg == "scale" else argument.arg
        return node
