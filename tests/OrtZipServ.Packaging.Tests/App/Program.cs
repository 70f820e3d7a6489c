// The main job, as an app that knows only the packages does it: compress, verify, run. It also runs the unmodified
// model through the plugin provider.
using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using OrtZipServ;
using OrtZipServ.Rewrite;

(string original, string compressed, string input) = (args[0], args[1], args[2]);
float[] x = MemoryMarshal.Cast<byte, float>(File.ReadAllBytes(input)).ToArray();

CompressionReport report = ModelCompressor.Compress(original, compressed);
int differences = ModelVerifier.Verify(original, compressed).Differences.Count;
Console.WriteLine($"{report.Compressed.Count} compressed, {differences} differ");

using var withOps = new SessionOptions();
Console.WriteLine(Run(compressed, withOps.RegisterZipServ()));
using var withProvider = new SessionOptions();
Console.WriteLine(Run(original, withProvider.AppendZipServExecutionProvider()));

string Run(string model, SessionOptions options)
{
    using var session = new InferenceSession(model, options);
    int depth = session.InputMetadata["x"].Dimensions[1];
    using var value = OrtValue.CreateTensorValueFromMemory(x, [x.Length / depth, depth]);
    using var runOptions = new RunOptions();
    using var outputs = session.Run(runOptions, ["x"], [value], session.OutputNames);
    return Convert.ToHexString(outputs[0].GetTensorMutableRawData());
}
