using System.Runtime.InteropServices;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Patterns;
using OrtZipServ.Rewrite.Widening;

namespace OrtZipServ.Rewrite.Selection;

/// <summary>
/// Decides, for each tensor of a model, whether it becomes a blob or why not. It does not change the model.
/// </summary>
internal sealed class WeightSelection
{
    // What a blob adds to the graph: its initializer, its node's attributes and its entry in the restore record.
    private const int GraphBytesPerBlob = 512;

    private readonly CompressOptions _options;
    private readonly WorkMeter _meter;
    private readonly BlobCatalog _catalog;

    public WeightSelection(
        string modelName, ModelProto model, CompressOptions options, NameFilter filter, WorkMeter meter)
    {
        (_options, _meter, _catalog) = (options, meter, new BlobCatalog(meter.Cancellation));
        var index = new GraphIndex(model);
        foreach (GraphValue value in index.Values.Where(value => LooksLikeWeight(value.Tensor)))
        {
            if (Choose(value, value.Tensor!, index, filter) is var (reason, detail))
            {
                LeftAlone.Add(new SkippedTensor(modelName, value.Name, value.Tensor!, reason, detail));
            }
        }
    }

    public List<PlannedWeight> Weights { get; } = [];

    public List<SkippedTensor> LeftAlone { get; } = [];

    public IReadOnlyList<PlannedBlob> Blobs => _catalog.Blobs;

    /// <summary>The least that replacing the weights by the blobs saves.</summary>
    public long SavedBytes =>
        Weights.Sum(weight => StoredBytes(weight.Tensor)) - Blobs.Sum(blob => blob.Bytes + GraphBytesPerBlob);

    private static long StoredBytes(TensorProto tensor) =>
        (tensor.Source as WidenedSource)?.Narrow.Length ?? tensor.ByteCount;

    private static bool LooksLikeWeight(TensorProto? tensor) =>
        tensor?.ElementCount > 1 && (tensor.Dims.Count > 1 || tensor.DataType.IsWeightType());

    private static (SkipReason, string)? CheckTensor(GraphValue value, TensorProto tensor) => tensor switch
    {
        _ when tensor.DataType.IsQuantized() => (SkipReason.Quantized, $"is quantised ({tensor.DataType.Label()})"),
        _ when !tensor.DataType.IsWeightType() =>
            (SkipReason.UnsupportedType, $"has the type {tensor.DataType.Label()}"),
        { Dims.Count: not 2 } => (SkipReason.NotAMatrix, "is not a matrix"),
        _ when tensor.Dims.Max() > Geometry.MaxDimension => (SkipReason.NotAMatrix, "has a dimension over 2^30"),
        _ when value.IsOverridable => (SkipReason.Overridable, "is also a graph input, so a caller may override it"),
        _ => null,
    };

    private (SkipReason, string)? Choose(GraphValue value, TensorProto tensor, GraphIndex index, NameFilter filter)
    {
        if (CheckTensor(value, tensor) is { } unfit)
        {
            // A pattern that names this tensor is not a misspelling.
            filter.Admits([value.Name, .. value.Uses.Select(use => use.Node.Name)]);
            return unfit;
        }

        var trace = new WeightTrace(value, tensor, index);
        IEnumerable<string> nodeNames = trace.Views.SelectMany(view => view.Value.Uses).Select(use => use.Node.Name);
        return !filter.Admits([value.Name, .. nodeNames]) ? (SkipReason.Excluded, "is excluded by name")
            : trace.Obstacle is not null ? (SkipReason.UnsupportedUse, trace.Obstacle)
            : Plan(value, tensor, trace);
    }

    private (SkipReason, string)? Plan(GraphValue value, TensorProto tensor, WeightTrace trace)
    {
        MatrixLayout[] layouts = [.. trace.Consumers.Select(consumer => consumer.Layout).Distinct()];
        bool Gains(long blobBytes) => layouts.Length * (blobBytes + GraphBytesPerBlob) < StoredBytes(tensor);
        string noGain = layouts.Length > 1
            ? "is used in both orientations, and two blobs would not gain"
            : "is too small to gain";
        if (tensor.Source is not { } source || !Gains(new BlobHeader(layouts[0], Base: 0, FallbackUnits: 0).Size))
        {
            return (SkipReason.NoGain, noGain);
        }

        _meter.Step($"Measuring {value.Name}", source.Length);
        var statistics = ExponentStatistics.Measure(source, layouts[0], _meter.Cancellation);
        double? roundingError = null;
        if (!statistics.IsExact)
        {
            if (!_options.RoundToBFloat16)
            {
                return (SkipReason.Inexact, "has values that are not exactly BF16");
            }

            var rounded = new RoundedSource(source, tensor.DataType);
            (source, roundingError) = (rounded, rounded.LargestError(_meter.Cancellation));
            statistics = ExponentStatistics.Measure(source, layouts[0], _meter.Cancellation);
        }

        if (!Gains(statistics.MaxBlobSize))
        {
            return (SkipReason.NoGain, layouts.Length > 1 ? noGain : "has exponents too spread to gain");
        }

        if (tensor.DataType != ElementType.Float16 && trace.Views.Any(view => view.Type == ElementType.Float16)
            && !FitsFloat16(source, tensor.DataType))
        {
            return (SkipReason.UnsupportedUse, "is cast to float16, which changes some of its values");
        }

        (PlannedBlob, MatrixLayout) BlobFor(MatrixLayout layout)
        {
            PlannedBlob blob = _catalog.Intern(new PlannedBlob(value.Name, source, layout, statistics));
            blob.Consumers.AddRange(trace.Consumers.Where(consumer => consumer.Layout == layout));
            return (blob, layout);
        }

        Weights.Add(new PlannedWeight(value, trace, [.. layouts.Select(BlobFor)], roundingError));
        return null;
    }

    private bool FitsFloat16(IByteSource source, ElementType type) =>
        (type == ElementType.Float ? source : new WidenedSource(source, type)).Scan(
            (chunk, _) =>
            {
                foreach (float value in MemoryMarshal.Cast<byte, float>(chunk))
                {
                    if (!((float)(Half)value).Equals(value))
                    {
                        return false;
                    }
                }

                return true;
            },
            _meter.Cancellation);
}
