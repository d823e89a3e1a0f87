"""Fitted trees as one ONNX node.

The stock converters round thresholds to the nearest float32, which sends about a quarter of the rows that
lie on one the wrong way. Here they are rounded down, which is exact for float32 inputs.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from .graph import Graph, Node

Tree = dict[str, Any]
"""A node as LightGBM dumps it."""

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
