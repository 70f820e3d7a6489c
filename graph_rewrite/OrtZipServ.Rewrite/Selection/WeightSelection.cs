using System.Runtime.InteropServices;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Experts;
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
        Candidate[] candidates =
            [.. index.Values.Where(v => LooksLikeWeight(v.Tensor)).Select(value => Consider(value, index, filter))];
        Candidate.RefuseIncompleteNodes(candidates);
        foreach (Candidate candidate in candidates)
        {
            if (candidate.Refusal is var (reason, detail))
            {
                LeftAlone.Add(new SkippedTensor(modelName, candidate.Value.Name, candidate.Tensor, reason, detail));
            }
            else
            {
                Weights.Add(Plan(candidate.Value, candidate.Trace!, candidate.Measured));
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

    private static (SkipReason, string)? CheckType(ElementType type) =>
        type.IsQuantized() ? (SkipReason.Quantized, $"is quantised ({type.Label()})")
        : !type.IsWeightType() ? (SkipReason.UnsupportedType, $"has the type {type.Label()}")
        : null;

    private static (SkipReason, string)? CheckShape(GraphValue value, TensorProto tensor, WeightTrace trace) =>
        tensor.Dims.Count switch
        {
            1 => (SkipReason.NotAMatrix, "is not a matrix"),
            > 2 when tensor.Dims.Count > 3 || !trace.Readers.Any(MoeForm.IsMoe) =>
                (SkipReason.NotAMatrix, $"is not a matrix but {Describe(tensor, trace)}"),
            _ when Math.Max(tensor.Dims[^1], tensor.ElementCount / tensor.Dims[^1]) > Geometry.MaxDimension =>
                (SkipReason.NotAMatrix, "has a dimension over 2^30"),
            _ when value.IsOverridable =>
                (SkipReason.Overridable, "is also a graph input, so a caller may override it"),
            _ => null,
        };

    /// <summary>What a tensor of three or more dimensions is, going by the last node on its way.</summary>
    private static string Describe(TensorProto tensor, WeightTrace trace) =>
        trace.Readers.LastOrDefault()?.OpType switch
        {
            null => $"an unused tensor of {tensor.Dims.Count} dimensions",
            var op when op.Contains("Conv", StringComparison.Ordinal) => "the kernel of a convolution",
            var op when tensor.Dims is [> 1, > 1, > 1] => $"a stack of them, used by {op}",
            var op => $"a tensor of {tensor.Dims.Count} dimensions, used by {op}",
        };

    private Candidate Consider(GraphValue value, GraphIndex index, NameFilter filter)
    {
        var candidate = new Candidate(value) { Refusal = CheckType(value.Tensor!.DataType) };
        if (candidate.Refusal is null)
        {
            candidate.Trace = new WeightTrace(value, candidate.Tensor, index);
            candidate.Refusal = CheckShape(value, candidate.Tensor, candidate.Trace);
        }

        // This also tells the filter that a pattern which names a refused tensor is not a misspelling.
        IEnumerable<NodeProto> readers = candidate.Trace?.Readers ?? value.Uses.Select(use => use.Node);
        bool isAdmitted = filter.Admits([value.Name, .. readers.Select(node => node.Name)]);
        candidate.Refusal ??= !isAdmitted ? (SkipReason.Excluded, filter.Detail)
            : candidate.Trace!.Obstacle is { } obstacle ? (SkipReason.UnsupportedUse, obstacle)
            : Measure(candidate);
        return candidate;
    }

    private (SkipReason, string)? Measure(Candidate candidate)
    {
        (TensorProto tensor, WeightTrace trace) = (candidate.Tensor, candidate.Trace!);
        MatrixLayout[] layouts = [.. trace.Layouts];
        bool Gains(long blobBytes) => layouts.Length * (blobBytes + GraphBytesPerBlob) < StoredBytes(tensor);
        string NoGain(long blobBytes, string otherwise) => layouts.Length > 1
            ? "is used in both orientations, and two blobs would not gain"
            : SkipDetails.Padding(layouts[0], blobBytes, Gains) ?? otherwise;
        long leastBytes = new BlobHeader(layouts[0], Base: 0, FallbackUnits: 0).Size;
        if (tensor.Source is not { } source || !Gains(leastBytes))
        {
            return (SkipReason.NoGain, NoGain(leastBytes, "is too small to gain"));
        }

        _meter.Step($"Measuring {candidate.Value.Name}", source.Length);
        var statistics = ExponentStatistics.Measure(source, layouts[0], _meter.Cancellation);
        double? roundingError = null;
        if (!statistics.IsExact)
        {
            if (!_options.RoundToBFloat16)
            {
                return (SkipReason.Inexact, SkipDetails.Inexact(source, tensor.DataType, _meter.Cancellation));
            }

            var rounded = new RoundedSource(source, tensor.DataType);
            (source, roundingError) = (rounded, rounded.LargestError(_meter.Cancellation));
            statistics = ExponentStatistics.Measure(source, layouts[0], _meter.Cancellation);
        }

        if (!Gains(statistics.MaxBlobSize))
        {
            return (SkipReason.NoGain, NoGain(statistics.MaxBlobSize, "has exponents too spread to gain"));
        }

        if (tensor.DataType != ElementType.Float16 && trace.Views.Any(view => view.Type == ElementType.Float16)
            && !FitsFloat16(source, tensor.DataType))
        {
            return (SkipReason.UnsupportedUse, "is cast to float16, which changes some of its values");
        }

        candidate.Measured = new Measurement(source, statistics, roundingError);
        return null;
    }

    private PlannedWeight Plan(GraphValue value, WeightTrace trace, Measurement measured)
    {
        (PlannedBlob, MatrixLayout) BlobFor(MatrixLayout layout)
        {
            PlannedBlob blob =
                _catalog.Intern(new PlannedBlob(value.Name, measured.Source, layout, measured.Statistics));
            blob.Consumers.AddRange(trace.Consumers.Where(consumer => consumer.Layout == layout));
            return (blob, layout);
        }

        return new PlannedWeight(value, trace, [.. trace.Layouts.Select(BlobFor)], measured.RoundingError);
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
