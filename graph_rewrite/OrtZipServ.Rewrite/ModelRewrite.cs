using System.Globalization;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Files;
using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Patterns;
using OrtZipServ.Rewrite.Reading;
using OrtZipServ.Rewrite.Records;
using OrtZipServ.Rewrite.Selection;
using OrtZipServ.Rewrite.Widening;

namespace OrtZipServ.Rewrite;

/// <summary>
/// The compression of one <c>.onnx</c> file. Making it chooses the weights; <see cref="WriteTo"/> does the rest.
/// </summary>
internal sealed class ModelRewrite
{
    /// <summary>Follows a weight's name in its blob's.</summary>
    public const string BlobSuffix = ".blob";

    private readonly string _name;
    private readonly ModelProto _model;
    private readonly RecordWriter _record;
    private readonly bool _widened;

    public ModelRewrite(string name, ModelFile file, CompressOptions options, NameFilter filter, WorkMeter meter)
    {
        (_name, File, _model) = (name, file, file.Model);
        _widened = options.Target == CompressionTarget.Cpu && CpuTarget.Apply(_model);
        _record = new RecordWriter(_model, _widened);
        FunctionCallPattern.Inline(_model);
        Selection = new WeightSelection(name, _model, options, filter, meter);

        // Widening and padding may each take a part of the saving, and together never all of it.
        var chosen =
            new HashSet<TensorProto>(Selection.Weights.Select(w => w.Tensor), ReferenceEqualityComparer.Instance);
        IByteSource[] kept =
            [.. _model.AllTensors().Where(t => !chosen.Contains(t)).Select(t => t.Source).OfType<IByteSource>()];
        long saved = Selection.SavedBytes;
        long widening = kept.OfType<WidenedSource>().Sum(source => source.Narrow.Length);
        StoresNarrow = widening > saved / 3;
        int tensors = kept.Length + Selection.Blobs.Count;
        Alignment = (long)tensors * ModelWriter.PageAlignment <= saved / 2
            ? ModelWriter.PageAlignment
            : ModelWriter.CacheLineAlignment;
        EstimatedSaving = saved - (StoresNarrow ? 0 : widening) - ((long)tensors * Alignment / 2);
    }

    public ModelFile File { get; }

    public WeightSelection Selection { get; }

    public int Alignment { get; }

    public bool ChangesModel => _widened || Selection.Weights.Count > 0;

    public bool ComputesInBFloat16 =>
        Selection.Blobs.SelectMany(blob => blob.Consumers)
            .Any(consumer => consumer.Weight.Type == ElementType.Bfloat16);

    private long EstimatedSaving { get; }

    private bool StoresNarrow { get; }

    /// <summary>
    /// What the rewrites of models with one data file save together: a weight saves once however many tensors name its
    /// bytes, and not at all if one of them stays. Call it before <see cref="WriteTo"/>.
    /// </summary>
    public static long EstimateSaving(IReadOnlyList<ModelRewrite> rewrites)
    {
        static IByteSource? Stored(TensorProto tensor) => (tensor.Source as WidenedSource)?.Narrow ?? tensor.Source;

        TensorProto[] chosen = [.. rewrites.SelectMany(r => r.Selection.Weights).Select(weight => weight.Tensor)];
        IEnumerable<IByteSource?> kept = rewrites.SelectMany(rewrite => rewrite._model.AllTensors())
            .Except<TensorProto>(chosen, ReferenceEqualityComparer.Instance).Select(Stored);
        PlannedBlob[] blobs = [.. rewrites.SelectMany(rewrite => rewrite.Selection.Blobs)];
        long notFreed = chosen.Sum(tensor => Stored(tensor)!.Length)
            - chosen.Select(Stored).Except(kept).Sum(source => source!.Length);
        long notWritten = blobs.Sum(blob => blob.Bytes) - blobs.DistinctBy(b => b.Identity).Sum(blob => blob.Bytes);
        return rewrites.Where(r => r.ChangesModel).Sum(rewrite => rewrite.EstimatedSaving) - notFreed + notWritten;
    }

    /// <summary>After <see cref="WriteTo"/>, the name of a weight's blob; or any other initializer's own.</summary>
    public string NameAfter(string name) =>
        Selection.Weights.Find(weight => weight.Value.Name == name)?.Blobs[0].Blob.Tensor.Name ?? name;

    public void WriteTo(ModelWriter writer, WorkMeter meter)
    {
        new BlobWriter(writer, meter).Write(Selection.Blobs);
        var editor = new GraphEditor(_model);
        foreach (PlannedBlob blob in Selection.Blobs)
        {
            Replace(blob, editor);
        }

        foreach (WeightView view in Selection.Weights.SelectMany(weight => weight.Trace.Views))
        {
            editor.Remove(view.Value);
        }

        editor.Apply();
        if (StoresNarrow)
        {
            CpuTarget.StoreNarrow(_model);
        }

        if (Selection.Blobs.Count > 0 && _model.OpsetImport.All(opset => opset.Domain != ZipNodeBuilder.Domain))
        {
            _model.OpsetImport.Add(
                new OperatorSetIdProto { Domain = ZipNodeBuilder.Domain, Version = ZipNodeBuilder.DomainVersion });
        }

        if (Selection.Weights.Max(weight => weight.RoundingError) is { } error)
        {
            _model.SetMetadata(
                RestoreRecord.LossyKey,
                string.Create(
                    CultureInfo.InvariantCulture,
                    $"lossy: weights rounded to bfloat16, largest absolute error {error:G9}"));
        }

        _record.Store(Selection.Weights, meter.Cancellation);
        writer.Finish(_model, meter);
    }

    /// <summary>Sizes are exact after <see cref="WriteTo"/>, and bounds before.</summary>
    /// <param name="counted">The identities of the blobs that have been reported for the same data file.</param>
    public IEnumerable<CompressedTensor> Report(HashSet<object> counted)
    {
        foreach (PlannedWeight weight in Selection.Weights)
        {
            long bytes = weight.Blobs.Select(entry => entry.Blob).Where(blob => counted.Add(blob.Identity))
                .Sum(blob => blob.Bytes);
            yield return new CompressedTensor(_name, weight.Value.Name, weight.Tensor)
            {
                CompressedBytes = bytes,
                SharedWith = bytes == 0 ? weight.Blobs[0].Blob.WeightName : null,
                RoundingError = weight.RoundingError,
            };
        }
    }

    private void Replace(PlannedBlob blob, GraphEditor editor)
    {
        blob.Tensor.Name = editor.Names.Next(blob.WeightName + BlobSuffix);
        GraphProto first = blob.Consumers[0].Use.Graph;
        editor.AddConstant(
            blob.Consumers.All(c => ReferenceEquals(c.Use.Graph, first)) ? first : _model.Graph, blob.Tensor);
        foreach (Consumer consumer in blob.Consumers)
        {
            consumer.Rewrite(new ZipNodeBuilder(editor, consumer, blob.Tensor.Name, blob.Statistics.Base));
        }
    }
}
