using System.Globalization;
using System.Runtime.InteropServices;
using Google.Protobuf;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;

namespace OrtZipServ.Rewrite.Tests;

/// <summary>
/// Reads and runs model files without the rewriter's reader, so that tests do not check it against itself.
/// </summary>
internal static class PlainModel
{
    public static ModelProto Parse(string path) => ModelProto.Parser.ParseFrom(File.ReadAllBytes(path));

    /// <summary>The model with all float and external data in <c>raw_data</c>.</summary>
    public static ModelProto Load(string path)
    {
        ModelProto model = Parse(path);
        foreach (TensorProto tensor in model.AllTensors())
        {
            byte[]? bytes = tensor switch
            {
                { DataLocation: DataLocation.External } => ReadExternal(tensor, Path.GetDirectoryName(path)!),
                { FloatData.Count: > 0 } => Weights.Bytes(tensor.FloatData.ToArray()),
                { Int32Data.Count: > 0, DataType: ElementType.Float16 or ElementType.Bfloat16 } =>
                    Weights.Bytes(tensor.Int32Data.Select(bits => (ushort)bits).ToArray()),
                _ => null,
            };
            tensor.ClearDataLocation();
            if (bytes is not null)
            {
                tensor.ClearData();
                tensor.RawData = ByteString.CopyFrom(bytes);
            }
        }

        return model;
    }

    public static long? Entry(TensorProto tensor, string key) =>
        tensor.ExternalData.FirstOrDefault(entry => entry.Key == key) is { } found
            ? long.Parse(found.Value, CultureInfo.InvariantCulture)
            : null;

    /// <summary>
    /// Every output, for seeded inputs whose named dimensions are 3 and whose bools are <paramref name="flag"/>.
    /// </summary>
    public static float[] Run(string path, bool flag = true, bool registerLibrary = true)
    {
        using var options =
            new SessionOptions { IntraOpNumThreads = 1, LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL };
        using var session = new InferenceSession(path, registerLibrary ? options.RegisterZipServ() : options);
        using var runOptions = new RunOptions();
        List<OrtValue> inputs = [.. session.InputNames.Select(name => Input(session.InputMetadata[name], flag))];
        using IDisposableReadOnlyCollection<OrtValue> outputs =
            session.Run(runOptions, session.InputNames, inputs, session.OutputNames);
        inputs.ForEach(input => input.Dispose());
        return [.. outputs.SelectMany(output => Floats(
            output.GetTensorMutableRawData(),
            isHalf: output.GetTensorTypeAndShape().ElementDataType == TensorElementType.Float16))];
    }

    public static float[] Floats(ReadOnlySpan<byte> bytes, bool isHalf) => isHalf
        ? Array.ConvertAll(MemoryMarshal.Cast<byte, Half>(bytes).ToArray(), value => (float)value)
        : MemoryMarshal.Cast<byte, float>(bytes).ToArray();

    /// <summary>ONNX Runtime's MatMul sums in another order, so the last bits may differ.</summary>
    public static void AssertClose(float[] expected, float[] actual, double relative = 1e-5)
    {
        float largest = expected.Max(Math.Abs);
        Assert.True(largest > 0 && float.IsFinite(largest));
        Assert.Equal(expected, actual, (a, b) => Math.Abs(a - b) <= relative * largest);
    }

    private static byte[] ReadExternal(TensorProto tensor, string folder)
    {
        using FileStream file =
            File.OpenRead(Path.Join(folder, tensor.ExternalData.Single(entry => entry.Key == "location").Value));
        byte[] bytes = new byte[tensor.ByteCount];
        file.Position = Entry(tensor, "offset") ?? 0;
        file.ReadExactly(bytes);
        return bytes;
    }

    private static OrtValue Input(NodeMetadata input, bool flag)
    {
        long[] shape = [.. input.Dimensions.Select(size => size < 0 ? 3L : size)];
        var random = new Random(7);
        OrtValue Of<T>(Func<T> next)
            where T : unmanaged =>
            OrtValue.CreateTensorValueFromMemory(
                Enumerable.Range(0, (int)shape.Aggregate(1L, (a, b) => a * b)).Select(_ => next()).ToArray(), shape);

        return input.ElementDataType switch
        {
            TensorElementType.Bool => Of(() => flag),
            TensorElementType.Int64 => Of(() => (long)random.Next(-60, 60)),
            TensorElementType.Int32 => Of(() => random.Next(-60, 60)),
            TensorElementType.Float16 => Of(() => (Float16)(random.NextSingle() - 0.5f)),
            _ => Of(() => random.NextSingle() - 0.5f),
        };
    }
}
