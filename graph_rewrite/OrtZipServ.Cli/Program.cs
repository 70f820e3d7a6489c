using System.CommandLine;
using OrtZipServ.Cli.Frame;

var root = new RootCommand("Lossless weight compression for LLMs in ONNX Runtime.");

return Launcher.Run(root, args);
