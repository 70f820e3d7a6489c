using System.CommandLine;
using OrtZipServ.Cli.Commands;
using OrtZipServ.Cli.Frame;

var root = new RootCommand("Lossless weight compression for LLMs in ONNX Runtime.");

root.Add(new CompressCommand());
root.Add(new VerifyCommand());
root.Add(new RestoreCommand());
root.Add(new InspectCommand());
root.Add(new SetRuntimeCommand());
root.Add(new ChatCommand());
root.Add(new GenerateCommand());
root.Add(new DemoCommand());
root.Add(new BenchCommand());
root.Add(new SelfTestCommand());
root.Add(new TrialCommand());

return Launcher.Run(root, args);
