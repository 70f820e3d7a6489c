using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Patterns;
using OrtZipServ.Rewrite.Records;
using OrtZipServ.Rewrite.Selection;

namespace OrtZipServ.Rewrite.Inspection;

/// <summary>
/// Analyses the tensors of one <c>.onnx</c> file. It asks the compressor's own selection, so that it promises what
/// <c>compress</c> does. The model in memory is changed on the way; the file is only read.
/// </summary>
internal sealed class FileInspector(string modelName, ModelProto model, WorkMeter meter)
{
    public List<InspectedTensor> Inspect()
    {
        bool compressed = RestoreRecord.IsCompressed(model);
        if (!compressed)
        {
            FunctionCallPattern.Inline(model);
        }

        var options = new CompressOptions();
        var selection = new WeightSelection(modelName, model, options, new NameFilter(options), meter);
        List<InspectedTensor> rest = [.. LeftAlone(selection)];
        return compressed
            ? [.. Blobs(), .. selection.Weights.Select(Excluded), .. rest]
            : [.. Compressible(selection), .. rest];
    }

    /// <summary>
    /// A blob's length and checksum, taken in one orientation, since a tensor may share its transpose's blob.
    /// </summary>
    private static (long, uint) Identity(IByteSource blob)
    {
        Span<byte> checksum = stackalloc byte[sizeof(uint)];
        ReorientedBlob.Of(blob, Orientation.RowsByDepth).Read(blob.Length - checksum.Length, checksum);
        return (blob.Length, BitConverter.ToUInt32(checksum));
    }

    private IEnumerable<InspectedTensor> Compressible(WeightSelection selection)
    {
        HashSet<PlannedBlob> counted = [];
        foreach (PlannedWeight weight in selection.Weights)
        {
            long bytes = weight.Blobs.Select(entry => entry.Blob).Where(counted.Add).Sum(blob => blob.Bytes);
            yield return Describe(weight, TensorState.Compressible) with
            {
                CompressedBytes = bytes,
                SharedWith = bytes == 0 ? weight.Blobs[0].Blob.WeightName : null,
            };
        }
    }

    private InspectedTensor Excluded(PlannedWeight weight) => Describe(weight, TensorState.LeftAlone) with
    {
        Reason = SkipReason.Excluded,
        Detail = "was left out when the model was compressed",
    };

    private InspectedTensor Describe(PlannedWeight weight, TensorState state) =>
        InspectedTensor.Of(modelName, weight.Value.Name, weight.Tensor, state) with
        {
            Exponents = new ExponentAnalysis(weight.Blobs[0].Blob.Statistics.Histogram),
        };

    private IEnumerable<InspectedTensor> LeftAlone(WeightSelection selection)
    {
        // Subgraphs may reuse a name, so each tensor is taken once.
        var taken =
            new HashSet<TensorProto>(selection.Weights.Select(w => w.Tensor), ReferenceEqualityComparer.Instance);
        ILookup<string, TensorProto> tensors =
            model.NamedTensors().ToLookup(named => named.Name, named => named.Tensor);
        foreach (SkippedTensor skipped in selection.LeftAlone)
        {
            TensorProto tensor = tensors[skipped.Name].First(
                other => other.Dims.SequenceEqual(skipped.Shape) && other.DataType.Label() == skipped.Type && taken.Add(
                    other));

            // These reasons are given to weight matrices. Rope caches and norms would only blur the picture.
            bool isWeight = skipped.Reason is SkipReason.Inexact or SkipReason.NoGain or SkipReason.Overridable;
            yield return InspectedTensor.Of(modelName, skipped.Name, tensor, TensorState.LeftAlone) with
            {
                Reason = skipped.Reason,
                Detail = skipped.Detail,
                Exponents = isWeight ? Analyse(tensor) : null,
            };
        }
    }

    private ExponentAnalysis Analyse(TensorProto matrix)
    {
        SourceType type = matrix.DataType switch
        {
            ElementType.Float => SourceType.Float32,
            ElementType.Float16 => SourceType.Float16,
            _ => SourceType.BFloat16,
        };
        int depth = (int)matrix.Dims[^1];
        var layout = new MatrixLayout((int)(matrix.ElementCount / depth), depth, type, Orientation.RowsByDepth);
        return new ExponentAnalysis(ExponentStatistics.Measure(matrix.Values(), layout, meter.Cancellation).Histogram);
    }

    private List<InspectedTensor> Blobs()
    {
        HashSet<TensorProto> blobTensors = Fingerprints.Blobs(model);
        (string Name, IByteSource Bytes)[] blobs =
            [.. model.NamedTensors().Where(named => blobTensors.Contains(named.Tensor))
                .Select(named => (named.Name, named.Tensor.Values()))];
        InspectedTensor[] described = [.. blobs.Select(blob => Describe(blob.Name, blob.Bytes))];
        ILookup<(long, uint), (string Name, TensorProto Tensor)> originals = Originals();

        List<InspectedTensor> tensors = [];
        foreach ((InspectedTensor blob, (_, IByteSource bytes)) in described.Zip(blobs))
        {
            InspectedTensor[] served =
            [
                .. originals[Identity(bytes)].Select(original =>
                    InspectedTensor.Of(modelName, original.Name, original.Tensor, TensorState.Compressed) with
                    {
                        Exponents = blob.Exponents,
                    }),
            ];
            if (served.Length == 0)
            {
                // With a record, this is the second blob of a weight that is read in both orientations.
                tensors.Add(originals.Count == 0 ? blob : blob with { Bytes = 0, Exponents = null });
                continue;
            }

            tensors.Add(served[0] with { CompressedBytes = bytes.Length });
            tensors.AddRange(
                served.Skip(1).Select(tensor => tensor with { CompressedBytes = 0, SharedWith = served[0].Name }));
        }

        return tensors;
    }

    /// <summary>A blob by its own name and header.</summary>
    private InspectedTensor Describe(string name, IByteSource blob)
    {
        meter.Step($"Measuring {name}", blob.Length);
        ExponentStatistics statistics;
        try
        {
            statistics = ExponentStatistics.MeasureBlob(blob, meter.Cancellation);
        }
        catch (InvalidDataException exception)
        {
            throw new ModelException($"'{name}' in '{modelName}': {exception.Message}", exception);
        }

        MatrixLayout layout = statistics.Layout;
        long[] shape =
            layout.Orientation == Orientation.RowsByDepth ? [layout.Rows, layout.Depth] : [layout.Depth, layout.Rows];
        string type = layout.Type.ToString().ToLowerInvariant();
        return new InspectedTensor(
            modelName, name, shape, type, TensorState.Compressed, layout.SourceBytes, blob.Length)
        {
            Exponents = new ExponentAnalysis(statistics.Histogram),
        };
    }

    /// <summary>
    /// The tensors that each blob stands for. Empty if another tool has changed the graph or its record.
    /// </summary>
    private ILookup<(long, uint), (string Name, TensorProto Tensor)> Originals()
    {
        Dictionary<TensorProto, IByteSource> links;
        try
        {
            links = new CompressedModel(model).Undo();
        }
        catch (InvalidDataException)
        {
            links = [];
        }

        return model.NamedTensors()
            .Where(named => links.ContainsKey(named.Tensor))
            .ToLookup(named => Identity(links[named.Tensor]));
    }
}
