using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Inspection;

internal enum TensorState
{
    Compressed,
    Compressible,
    LeftAlone,
}

/// <summary>One tensor, as the uncompressed model has or had it. Its properties are JSON fields.</summary>
/// <param name="Model">The <c>.onnx</c> file that holds it, as a path from the model's folder.</param>
/// <param name="Name">Its name in the graph.</param>
/// <param name="Shape">Its dimensions.</param>
/// <param name="Type">Its element type.</param>
/// <param name="State">Whether it is a blob, would become one, or neither.</param>
/// <param name="Bytes">Its size before compression.</param>
/// <param name="CompressedBytes">Its size after: 0 when it shares a blob, and a bound while it is compressible.</param>
internal sealed record InspectedTensor(
    string Model,
    string Name,
    IReadOnlyList<long> Shape,
    string Type,
    TensorState State,
    long Bytes,
    long CompressedBytes)
{
    public long SavedBytes => Bytes - CompressedBytes;

    /// <summary>The name of the equal tensor whose blob it shares, or null.</summary>
    public string? SharedWith { get; init; }

    public SkipReason? Reason { get; init; }

    public string? Detail { get; init; }

    /// <summary>Null unless it is a matrix of floats that is multiplied by or gathered from.</summary>
    public ExponentAnalysis? Exponents { get; init; }

    public static InspectedTensor Of(string model, string name, TensorProto tensor, TensorState state) =>
        new(model, name, [.. tensor.Dims], tensor.DataType.Label(), state, tensor.ByteCount, tensor.ByteCount);
}
