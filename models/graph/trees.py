"""Fitted trees in an ONNX graph.

The stock converters round thresholds to the nearest float32, which sends about a quarter of the rows that
lie on one the wrong way. Here they are rounded down, which is exact for float32 inputs.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from onnx import TensorProto

from .recorder import Graph, Node

Tree = dict[str, Any]
"""A node as LightGBM dumps it."""

Nested = float | list[Any]
"""A leaf's value, or `[feature, limit, tree where the feature is at most the limit, tree where it is more]`."""

_TREES_AT_ONCE = 5
"""Keeps the tables of a night under 1 MB each, and so in the processor's cache."""

REPEATABLE = {"verbose": -1, "num_threads": 1, "deterministic": True, "force_col_wise": True}
"""LightGBM settings under which the same seed and data give the same trees, whatever the core count."""


def lightgbm_trees(booster: Any) -> list[Tree]:
    def as_predicted(node: Tree) -> Tree:
        # LightGBM reads a value within 1e-35 of zero as zero, so one on this threshold lies above it.
        return node | {"threshold": node["threshold"] * (1 + 1e-9)} if -2e-35 < node.get("threshold", 0) < 0 else node

    return [tree["tree_structure"] for tree in booster.dump_model(object_hook=as_predicted)["tree_info"]]


def sklearn_tree(tree: Any, leaf_values: Iterable[float]) -> Tree:
    nodes: list[Tree] = [{"leaf_value": float(value)} for value in leaf_values]
    for at in reversed(np.flatnonzero(tree.children_left >= 0)):
        nodes[at] = {
            "split_feature": int(tree.feature[at]),
            "threshold": float(tree.threshold[at]),
            "missing_type": "NaN",
            "default_left": bool(tree.missing_go_to_left[at]),
            "left_child": nodes[tree.children_left[at]],
            "right_child": nodes[tree.children_right[at]],
        }
    return nodes[0]


def _round_down(threshold: float) -> float:
    nearest = np.float32(np.clip(threshold, -3e38, 3e38))
    return float(nearest if float(nearest) <= threshold else np.nextafter(nearest, np.float32(-np.inf)))


def nested(tree: Tree) -> Nested:
    """A tree as a `Program` holds it, with each number in as few digits as give its float32."""
    if "leaf_value" in tree:
        return _shortest(tree["leaf_value"])
    limit = _shortest(_round_down(tree["threshold"]))
    return [tree["split_feature"], limit, nested(tree["left_child"]), nested(tree["right_child"])]


def _shortest(value: float) -> float:
    return float(str(np.float32(value)))


def sum_of_trees(graph: Graph, rows: Node, trees: list[Tree]) -> Node:
    """`[rows, features]` to `[rows, 1]`."""
    columns: dict[str, Any] = defaultdict(list)

    def add(prefix: str, **values: Any) -> None:
        for name, value in values.items():
            columns[f"{prefix}_{name}"].append(value)

    for number, root in enumerate(trees):
        nodes = [root]
        for at, node in enumerate(nodes):
            add("nodes", treeids=number, nodeids=at)
            if "leaf_value" in node:
                add("nodes", modes="LEAF", featureids=0, values=0.0, truenodeids=0, falsenodeids=0)
                add("nodes", missing_value_tracks_true=0)
                add("target", treeids=number, nodeids=at, ids=0, weights=float(node["leaf_value"]))
                continue
            # Where LightGBM met no missing value in training, it reads one as 0.
            missing_left = node["default_left"] if node["missing_type"] == "NaN" else node["threshold"] >= 0
            add("nodes", modes="BRANCH_LEQ", featureids=node["split_feature"], values=_round_down(node["threshold"]))
            add(
                "nodes",
                truenodeids=len(nodes),
                falsenodeids=len(nodes) + 1,
                missing_value_tracks_true=int(missing_left),
            )
            nodes += [node["left_child"], node["right_child"]]
    return graph.op("TreeEnsembleRegressor", rows, domain="ai.onnx.ml", n_targets=1, **columns)


class _Question(NamedTuple):
    """Is this feature above the limit?"""

    feature: int
    limit: float


class _Leaf(NamedTuple):
    path: dict[_Question, int]
    """The answers that lead to it: +1 for yes, -1 for no."""
    value: float


_ALWAYS_YES = _Question(0, -3e38)


def sum_by_products(g: Graph, table: Node, trees: list[Nested]) -> Node:
    """Sum the trees over `[features, rows]`, with no NaN, to `[1, rows]`, in operators that every runtime has.

    Each question gets a row of 0 and 1. A leaf's path is a row of +1 for yes and -1 for no, with a constant that makes
    their product 1 for the leaf that is reached and 0 or less for all others.
    """
    leaves = [list(_leaves(tree, {})) for tree in trees]
    all_questions = _questions([leaf for own in leaves for leaf in own])
    row_of = {question: row for row, question in enumerate(all_questions)}
    features, limits = zip(*all_questions, strict=True)
    answers = g.op("Gather", table, list(features), axis=0) > np.array(limits)[:, None]
    batches = [leaves[first : first + _TREES_AT_ONCE] for first in range(0, len(trees), _TREES_AT_ONCE)]
    return g.op("Sum", *(_sum_of_batch(g, answers, row_of, batch) for batch in batches))


def _sum_of_batch(g: Graph, answers: Node, row_of: dict[_Question, int], trees: list[list[_Leaf]]) -> Node:
    size = max(max(len(leaves), len(_questions(leaves))) for leaves in trees)
    rows, values = np.zeros((2, len(trees), size))
    signs = np.zeros((len(trees), size, size), dtype=np.int8)
    for tree, leaves in enumerate(trees):
        asked = _questions(leaves)
        rows[tree, : len(asked)] = [row_of[question] for question in asked]
        for at, leaf in enumerate(leaves):
            signs[tree, at, [asked.index(question) for question in leaf.path]] = list(leaf.path.values())
            signs[tree, at, asked.index(_ALWAYS_YES)] = 1 - sum(sign > 0 for sign in leaf.path.values())
            values[tree, at] = leaf.value
    own_answers = g.op("Gather", answers, rows.astype(int).tolist(), axis=0)
    reached = g.op("Relu", g.op("MatMul", g.op("Cast", signs, to=TensorProto.FLOAT), own_answers))
    return g.op("MatMul", values.reshape(1, -1), g.op("Flatten", reached, axis=2))


def _questions(leaves: list[_Leaf]) -> list[_Question]:
    return list(dict.fromkeys([_ALWAYS_YES, *(question for leaf in leaves for question in leaf.path)]))


def _leaves(node: Nested, path: dict[_Question, int]) -> Iterator[_Leaf]:
    if not isinstance(node, list):
        yield _Leaf(path, node)
        return
    feature, limit, at_most, above = node
    question = _Question(feature, limit)
    for branch, sign in ((at_most, -1), (above, 1)):
        if path.get(question, sign) == sign:
            yield from _leaves(branch, path | {question: sign})
