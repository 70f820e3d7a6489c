using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Records;

/// <summary>
/// Compares an original with a model whose rewrite has been undone. Where tensors are stored does not count.
/// </summary>
internal static class ModelComparison
{
    /// <summary>Both models lose their tensors' data in the process.</summary>
    public static IEnumerable<(string? Tensor, string Problem)> Differences(
        ModelProto original, ModelProto restored, Dictionary<TensorProto, IByteSource> blobs, WorkMeter meter)
    {
        // A name may recur in different subgraphs; those tensors are paired in order.
        Dictionary<string, Queue<TensorProto>> unpaired = restored.NamedTensors().GroupBy(named => named.Name)
            .ToDictionary(group => group.Key, group => new Queue<TensorProto>(group.Select(named => named.Tensor)));
        foreach ((string name, TensorProto expected) in original.NamedTensors())
        {
            meter.Step($"Comparing {name}", expected.ByteCount);
            TensorProto? actual = unpaired.GetValueOrDefault(name) is { Count: > 0 } queue ? queue.Dequeue() : null;
            if (Compare(expected, actual, blobs, meter.Cancellation) is { } problem)
            {
                yield return (name, problem);
            }
        }

        foreach (string name in unpaired.Where(entry => entry.Value.Count > 0).Select(entry => entry.Key))
        {
            yield return (name, "is not in the original");
        }

        foreach (TensorProto tensor in original.AllTensors().Concat(restored.AllTensors()))
        {
            tensor.ClearData();
        }

        if (!original.Graph.Equals(restored.Graph) || !original.Functions.Equals(restored.Functions)
            || !original.OpsetImport.Equals(restored.OpsetImport))
        {
            yield return (null, "its graph differs from the original's");
        }
    }

    private static string? Compare(
        TensorProto expected,
        TensorProto? actual,
        Dictionary<TensorProto, IByteSource> blobs,
        CancellationToken cancellation)
    {
        if (actual is null)
        {
            return "is missing";
        }

        if (actual.DataType != expected.DataType || !actual.Dims.Equals(expected.Dims))
        {
            return $"is {actual.DataType.Label()} {actual.ShapeText}, "
                + $"but {expected.DataType.Label()} {expected.ShapeText} in the original";
        }

        bool same = blobs.TryGetValue(actual, out IByteSource? blob)
            ? BlobDecoder.Matches(blob, expected.Values(), cancellation)
            : actual.Values().HasSameBytes(expected.Values(), cancellation);
        return same ? null : "has other values than the original";
    }
}
