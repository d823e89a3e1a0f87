"""The recorder of ONNX graphs, and the parts that a model's graph is made of."""
