// libcurand.so.10. ONNX Runtime's CUDA provider links to it, but imports nothing from it.
