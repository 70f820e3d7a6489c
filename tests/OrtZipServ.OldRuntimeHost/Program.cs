// Takes LIBRARY MODEL.onnx INDEX..., and prints the runtime's version, then the bytes of the model's output in hex.
using System.Globalization;
using Microsoft.ML.OnnxRuntime;

using var options = new SessionOptions();
options.RegisterCustomOpLibrary(args[0]);
using var session = new InferenceSession(args[1], options);

long[] indices = [.. args.Skip(2).Select(index => long.Parse(index, CultureInfo.InvariantCulture))];
using var input = OrtValue.CreateTensorValueFromMemory(indices, [indices.Length]);
using var run = new RunOptions();
using IDisposableReadOnlyCollection<OrtValue> outputs = session.Run(run, session.InputNames, [input], ["y"]);
Console.WriteLine(OrtEnv.Instance().GetVersionString());
Console.WriteLine(Convert.ToHexString(outputs[0].GetTensorMutableRawData()));
