using OrtZipServ.Format;
using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Patterns;

namespace OrtZipServ.Rewrite.Selection;

/// <summary>A blob to make, from the first of the weights that it will serve.</summary>
internal sealed class PlannedBlob(
    string weightName, IByteSource source, MatrixLayout layout, ExponentStatistics statistics)
{
    public string WeightName => weightName;

    public IByteSource Source => source;

    public MatrixLayout Layout => layout;

    public ExponentStatistics Statistics => statistics;

    /// <summary>Equal for the blobs that different models make of one tensor in a data file.</summary>
    public object Identity => (source, layout);

    public List<Consumer> Consumers { get; } = [];

    /// <summary>The blob in the compressed model. It gets its name and data when it is written.</summary>
    public TensorProto Tensor { get; } = new() { DataType = ElementType.Uint8 };

    /// <summary>Its size: a bound until it is written.</summary>
    public long Bytes => Tensor.Dims is [var size] ? size : statistics.MaxBlobSize;
}

/// <summary>A tensor that will be compressed.</summary>
/// <param name="Value">The tensor's place in the graph.</param>
/// <param name="Trace">What reads it.</param>
/// <param name="Blobs">
/// One blob, or two when it is read in both orientations; each with the tensor's layout in it.
/// </param>
/// <param name="RoundingError">The largest change that rounding makes, or null when the tensor is exact.</param>
internal sealed record PlannedWeight(
    GraphValue Value, WeightTrace Trace, (PlannedBlob Blob, MatrixLayout Layout)[] Blobs, double? RoundingError)
{
    public TensorProto Tensor => Value.Tensor!;
}
