using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.GenAI;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Measuring.Verification;

/// <summary>
/// The same inputs for every session: one short sequence and an empty cache. A graph does not say what its inputs mean,
/// so this goes by the names that exporters give to inputs and their dimensions.
/// </summary>
internal sealed class MadeUpInputs(ModelFile original)
{
    private const int Tokens = 4;

    public OrtValue Create(string name, NodeMetadata input)
    {
        if (!input.IsTensor || input.ElementDataType == TensorElementType.String)
        {
            throw new ModelException($"No value can be made up for the input '{name}'. Verify without --run.");
        }

        long[] shape = [.. input.Dimensions.Select((size, axis) => size >= 0 ? size : Size(name, input, axis))];
        OrtValue value =
            OrtValue.CreateAllocatedTensorValue(OrtAllocator.DefaultInstance, input.ElementDataType, shape);
        Span<byte> bytes = value.GetTensorMutableRawData();
        var random = new Random(name.Length);
        double Real(int _) => (2 * random.NextDouble()) - 1;
        int Integer(int i) => Has(name, "mask") ? 1 : Has(name, "type") ? 0 : i % Tokens;
        switch (input.ElementDataType)
        {
            case TensorElementType.Float: Fill(bytes, i => (float)Real(i)); break;
            case TensorElementType.Double: Fill(bytes, Real); break;
            case TensorElementType.Float16: Fill(bytes, i => (Half)Real(i)); break;
            case TensorElementType.Int64: Fill(bytes, i => (long)Integer(i)); break;
            case TensorElementType.Int32: Fill(bytes, Integer); break;
            case TensorElementType.Bool: Fill(bytes, _ => Has(name, "mask")); break;
            default: bytes.Clear(); break;
        }

        return value;
    }

    private static bool Has(string name, string part) => name.Contains(part, StringComparison.OrdinalIgnoreCase);

    private static void Fill<T>(Span<byte> bytes, Func<int, T> valueAt)
        where T : unmanaged
    {
        Span<T> values = MemoryMarshal.Cast<byte, T>(bytes);
        for (int i = 0; i < values.Length; i++)
        {
            values[i] = valueAt(i);
        }
    }

    private long Size(string name, NodeMetadata input, int axis) => input.SymbolicDimensions[axis] switch
    {
        var symbol when Has(symbol, "batch") || (axis == 0 && input.Dimensions.Length > 1) => 1,
        "kv_cache_dim" => Configured("head_size") ?? Tokens,

        // A sliding-window cache holds a whole window from the first step.
        var symbol when Has(symbol, "sliding") => Configured("sliding_window", "window_size") ?? Tokens,
        var symbol when Has(name, "past") && !Has(symbol, "encoder") => 0,
        var symbol when Has(symbol, "channels") => 3,
        _ => Tokens,
    };

    private long? Configured(params string[] keys) =>
        GenAIConfig.Above(original.FullPath)?.Number(original.FullPath, keys);
}
