"""Newick and Nexus trees, read with DendroPy."""

import io
import os
import re
import sys
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import DENSE_SITES
from ..._base.errors import InputError, count, listing
from ..._base.hooks import provides
from ..._study.sites.tree import Tree
from .. import limits
from ..parts import Reading
from .encodings import decode
from .sources import load

_ROUNDING = 1e-5  # of the longest branch, as programs write lengths with about six digits
_QUOTED_OR_COMMENT = re.compile(r"'[^']*'|\[[^\[\]]*\]")


def is_tree(text: str) -> bool:
    start = re.sub(r"^(\s*\[[^\]]*\])*\s*", "", text[:10_000])
    return start[:6].upper() == "#NEXUS" or (start[:1] == "(" and text.rstrip()[-1] == ";")


@provides("read tree")
def tree_from(tree: Any) -> Tree:
    if isinstance(tree, Tree):
        return tree
    if type(tree).__module__.startswith("dendropy") and hasattr(tree, "seed_node"):
        return _from_dendropy(tree, [])
    if isinstance(tree, str) and is_tree(tree):
        return parse_tree(tree)
    if isinstance(tree, str | os.PathLike) or hasattr(tree, "read"):
        return parse_tree(decode(load(tree)[1], Reading()))
    raise InputError(f"Expected a tree, not a {type(tree).__name__}. Give a Newick or Nexus file.")


def parse_tree(text: str) -> Tree:
    _check_size(text)
    nexus = text.lstrip()[:6].upper() == "#NEXUS"
    # DendroPy's parser recurses once per level. The limit is left raised: lowering it again
    # could pull it from under another thread.
    sys.setrecursionlimit(max(sys.getrecursionlimit(), limits.TREE_DEPTH + 1000))
    try:
        first, *others = _first_trees(text, nexus)
    except Exception as error:
        problem = getattr(error, "message", "") or "no tree was found"
        raise InputError(
            f"The tree cannot be read: {problem[:200]}. Check its brackets, its closing "
            "semicolon, and that no tip occurs twice."
        ) from error
    notes = ["The file holds several trees; the first was used."] if others else []
    return _from_dendropy(first, notes)


def _first_trees(text: str, nexus: bool) -> list[Any]:
    """DendroPy's first two trees. The tips a and A differ, unless Nexus lists just one of them."""
    import dendropy

    def read(mind_case: bool) -> list[Any]:
        trees = dendropy.Tree.yield_from_files(
            [io.StringIO(text)],
            "nexus" if nexus else "newick",
            taxon_namespace=dendropy.TaxonNamespace(is_case_sensitive=mind_case),
            case_sensitive_taxon_labels=mind_case,
            preserve_underscores=True,
        )
        return list(islice(trees, 2))

    if nexus:
        with suppress(dendropy.utility.error.DataParseError):
            return read(mind_case=False)
    return read(mind_case=True)


def _check_size(text: str) -> None:
    for statement in _QUOTED_OR_COMMENT.sub("", text).split(";", 200)[:200]:
        if "(" not in statement:
            continue
        if statement.count(",") >= DENSE_SITES:
            raise InputError(f"The tree has over {DENSE_SITES:,} tips. Prune it to your species.")
        marks = np.frombuffer(statement.encode(errors="replace"), dtype=np.uint8)
        marks = marks[(marks == ord("(")) | (marks == ord(")"))]
        if np.where(marks == ord("("), 1, -1).cumsum().max() > limits.TREE_DEPTH:
            raise InputError(
                f"The tree is nested over {limits.TREE_DEPTH:,} levels deep. Prune it."
            )


def _from_dendropy(tree: Any, notes: list[str]) -> Tree:
    """DendroPy's tree as the depths of its tips, and of the forks between neighbouring tips."""
    nodes = list(tree.preorder_node_iter())
    lengths = _branch_lengths(nodes, notes)
    depth = {nodes[0]: 0.0}
    labels = []
    tips = []
    forks = []
    fork = np.inf
    for node in nodes[1:]:
        depth[node] = depth[node.parent_node] + lengths[node]
        fork = min(fork, depth[node.parent_node])
        if node.is_leaf():
            labels.append(node.taxon.label if node.taxon else node.label)
            tips.append(depth[node])
            forks.append(fork)
            fork = np.inf
    index = pd.Index(labels, name="species")
    if len(index) < 3 or index.hasnans or index.has_duplicates:
        raise InputError("A tree needs at least three tips, each with a name of its own.")
    order = np.arange(len(index))
    return Tree(index, order, np.array(tips), np.array(forks[1:]), tuple(notes)).take(order)


def _branch_lengths(nodes: list[Any], notes: list[str]) -> dict[Any, float]:
    lengths = {node: node.edge.length for node in nodes[1:]}
    if all(length is None for length in lengths.values()):
        notes.append(
            "The tree has no branch lengths. They were set by Grafen's (1989) rule: a node's "
            "height follows its number of tips."
        )
        tips: dict[Any, int] = {}
        for node in reversed(nodes):
            tips[node] = sum(tips[child] for child in node.child_nodes()) or 1
        # height of a node = (its tips − 1) / (all tips − 1)
        height = max(tips[nodes[0]] - 1, 1)
        return {node: (tips[node.parent_node] - tips[node]) / height for node in lengths}
    noise = _ROUNDING * max(length or 0 for length in lengths.values())
    if tiny := [node for node, length in lengths.items() if -noise <= (length or 0) < 0]:
        notes.append(
            f"{count(len(tiny), 'branch', 'branches')} a hair below zero, as rounding leaves "
            "them, taken as zero."
        )
        lengths |= dict.fromkeys(tiny, 0.0)
    bad = [node for node, length in lengths.items() if length is None or not 0 <= length < 1e100]
    if bad:
        near = listing(getattr(next(node.leaf_iter()).taxon, "label", "?") for node in bad[:4])
        raise InputError(
            f"Some branch lengths are missing or negative, on the way to {near}. Give every "
            "branch a length, or none."
        )
    return lengths
