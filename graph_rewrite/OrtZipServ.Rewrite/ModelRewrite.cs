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

    public long EstimatedSaving { get; }

    public bool ChangesModel => _widened || Selection.Weights.Count > 0;

    public bool ComputesInBFloat16 =>
        Selection.Blobs.SelectMany(blob => blob.Consumers)
            .Any(consumer => consumer.Weight.Type == ElementType.Bfloat16);

    private bool StoresNarrow { get; }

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
    public IEnumerable<CompressedTensor> Report()
    {
        HashSet<PlannedBlob> counted = [];
        foreach (PlannedWeight weight in Selection.Weights)
        {
            long bytes = weight.Blobs.Select(entry => entry.Blob).Where(counted.Add).Sum(blob => blob.Bytes);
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
        blob.Tensor.Name = editor.Names.Next($"{blob.WeightName}.blob");
        GraphProto first = blob.Consumers[0].Use.Graph;
        editor.AddConstant(
            blob.Consumers.All(c => ReferenceEquals(c.Use.Graph, first)) ? first : _model.Graph, blob.Tensor);
        foreach (Consumer consumer in blob.Consumers)
        {
            consumer.Rewrite(new ZipNodeBuilder(editor, consumer, blob.Tensor.Name, blob.Statistics.Base));
        }
    }
}
