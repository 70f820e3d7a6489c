using System.CommandLine;

var root = new RootCommand("Lossless weight compression for LLMs in ONNX Runtime.");
return root.Parse(args).Invoke();
