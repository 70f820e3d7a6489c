using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Operators.Tests;

/// <summary>
/// A real session on the CPU provider. Values go in and out as floats, whatever their type in the graph.
/// </summary>
internal sealed class Harness : IDisposable
{
    private readonly InferenceSession _session;

    public Harness(ZipGraph graph, string path = "auto", string isa = "auto", int threads = 2)
    {
        using SessionOptions options = new SessionOptions { IntraOpNumThreads = threads }.RegisterZipServ();
        options.LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL;
        options.AddSessionConfigEntry("session.intra_op.allow_spinning", "0");
        options.AddSessionConfigEntry("ortzipserv.path", path);
        options.AddSessionConfigEntry("ortzipserv.cpu_isa", isa);
        _session = new InferenceSession(graph.ToModelBytes(), options);
    }

    /// <summary>Rounds by .NET's and the test support's rules, which share nothing with the library's.</summary>
    public static byte[] ToBytes(float[] values, ElementType type) => type switch
    {
        ElementType.Float16 => Weights.Bytes(Array.ConvertAll(values, value => (Half)value)),
        ElementType.Bfloat16 => Weights.Bytes(Array.ConvertAll(values, value => Weights.Round(value))),
        _ => Weights.Bytes(values),
    };

    public static float[] ToFloats(byte[] bytes, ElementType type) => type switch
    {
        ElementType.Float16 => Array.ConvertAll(MemoryMarshal.Cast<byte, Half>(bytes).ToArray(), value => (float)value),
        ElementType.Bfloat16 => Array.ConvertAll(MemoryMarshal.Cast<byte, ushort>(bytes).ToArray(), Weights.ToSingle),
        _ => MemoryMarshal.Cast<byte, float>(bytes).ToArray(),
    };

    /// <summary>Seeded values that <paramref name="type"/> holds exactly.</summary>
    public static float[] Activations(int count, ElementType type, int seed = 2)
    {
        var random = new Random(seed);
        float[] values = [.. Enumerable.Range(0, count).Select(_ => (4 * random.NextSingle()) - 2)];
        return ToFloats(ToBytes(values, type), type);
    }

    /// <summary>The plain loop that docs/operators.md promises equality with.</summary>
    public static float[] Reference(ushort[] weights, int depth, float[] x, float[]? bias = null)
    {
        int rows = weights.Length / depth;
        float[] y = new float[x.Length / depth * rows];
        for (int i = 0; i < y.Length; i++)
        {
            (int token, int row) = Math.DivRem(i, rows);
            for (int k = 0; k < depth; k++)
            {
                y[i] =
                    MathF.FusedMultiplyAdd(Weights.ToSingle(weights[(row * depth) + k]), x[(token * depth) + k], y[i]);
            }

            y[i] = bias is null ? y[i] : y[i] + bias[row];
        }

        return y;
    }

    public static Input Tensor(string name, ElementType type, byte[] bytes, params long[] shape) =>
        new(name, type, bytes, shape);

    public (byte[] Bytes, long[] Shape) Run(ElementType type, float[] x, params long[] shape) =>
        Run(Tensor("x", type, ToBytes(x, type), shape));

    public (byte[] Bytes, long[] Shape) Run(params Input[] inputs)
    {
        OrtValue[] values = Array.ConvertAll(inputs, input =>
        {
            var value = OrtValue.CreateAllocatedTensorValue(
                OrtAllocator.DefaultInstance, (TensorElementType)input.Type, input.Shape);
            input.Bytes.CopyTo(value.GetTensorMutableRawData());
            return value;
        });
        try
        {
            using var options = new RunOptions();
            using IDisposableReadOnlyCollection<OrtValue> outputs =
                _session.Run(options, Array.ConvertAll(inputs, input => input.Name), values, ["y"]);
            return (outputs[0].GetTensorMutableRawData().ToArray(), outputs[0].GetTensorTypeAndShape().Shape);
        }
        finally
        {
            Array.ForEach(values, value => value.Dispose());
        }
    }

    public NodeMetadata Output => _session.OutputMetadata["y"];

    public void Dispose() => _session.Dispose();

    internal sealed record Input(string Name, ElementType Type, byte[] Bytes, long[] Shape);
}
