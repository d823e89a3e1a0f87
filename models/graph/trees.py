"""Fitted trees in an ONNX graph.

The stock converters round thresholds to the nearest float32, which sends about a quarter of the rows that
lie on one the wrong way. Here they are rounded down, which is exact for float32 inputs.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from onnx import TensorProto

from .recorder import Graph, Node

Tree = dict[str, Any]
"""A node as LightGBM dumps it."""

_TREES_AT_ONCE = 25
"""Keeps the tables of a night near 1 MB each."""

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


def sum_by_products(g: Graph, table: Node, trees: list[Tree]) -> Node:
    """`[features, rows]`, with no NaN, to `[1, rows]`, in operators that every runtime has.

    Each question gets a row of 0 and 1. A leaf's path is a row of +1 for yes and -1 for no, with a constant that makes
    their product 1 for the leaf that is reached and 0 or less for all others.
    """
    always = (0, 3e38)
    questions: dict[tuple[int, float], int] = {always: 0}
    paths = [list(_paths(tree, {})) for tree in trees]
    asked = [list(dict.fromkeys([always, *(q for path, _ in own for q in path)])) for own in paths]
    for question in (question for own in asked for question in own):
        questions.setdefault(question, len(questions))
    features, limits = zip(*questions, strict=True)
    answers = 1 - (g.op("Gather", table, list(features), axis=0) > np.array(limits)[:, None])
    sums = []
    for first in range(0, len(trees), _TREES_AT_ONCE):
        batch = range(first, min(first + _TREES_AT_ONCE, len(trees)))
        size = max(max(len(paths[at]), len(asked[at])) for at in batch)
        rows, values = np.zeros((2, len(batch), size))
        signs = np.zeros((len(batch), size, size), dtype=np.int8)
        for own, at in enumerate(batch):
            rows[own, : len(asked[at])] = [questions[question] for question in asked[at]]
            for leaf, (path, value) in enumerate(paths[at]):
                signs[own, leaf, [asked[at].index(question) for question in path]] = list(path.values())
                signs[own, leaf, 0], values[own, leaf] = 1 - sum(sign > 0 for sign in path.values()), value
        own_answers = g.op("Gather", answers, rows.astype(int).tolist(), axis=0)
        reached = g.op("Relu", g.op("MatMul", g.op("Cast", signs, to=TensorProto.FLOAT), own_answers))
        sums.append(g.op("ReduceSum", g.op("MatMul", values[:, None], reached), [0], keepdims=0))
    return g.op("Sum", *sums)


def _paths(node: Tree, path: dict[tuple[int, float], int]) -> Iterator[tuple[dict[tuple[int, float], int], float]]:
    if "leaf_value" in node:
        yield path, float(node["leaf_value"])
        return
    question = (node["split_feature"], _round_down(node["threshold"]))
    for side, sign in (("left_child", 1), ("right_child", -1)):
        if path.get(question, sign) == sign:
            yield from _paths(node[side], path | {question: sign})
