using Google.Protobuf;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Widening;

namespace OrtZipServ.Rewrite.Records;

/// <summary>
/// A compressed model and its restore record: checks the one against the other, and undoes the rewrite.
/// </summary>
internal sealed class CompressedModel
{
    private readonly ModelProto _model;
    private readonly RestoreRecord _record;
    private readonly (string Name, TensorProto Tensor)[] _tensors;
    private readonly HashSet<TensorProto> _blobs;

    /// <exception cref="InvalidDataException">The record is missing or damaged, or is another graph's.</exception>
    public CompressedModel(ModelProto model)
    {
        (_model, _record) = (model, RestoreRecord.Load(model));
        (_tensors, _blobs) = ([.. model.NamedTensors()], Fingerprints.Blobs(model));
        if (_record.GraphDigest != Fingerprints.OfGraph(model) || _record.Checksums.Count != _tensors.Length)
        {
            throw new InvalidDataException("its graph has changed since it was compressed");
        }
    }

    public bool IsWidened => _record.Widened;

    public int TensorCount => _tensors.Length;

    public int BlobCount => _blobs.Count;

    /// <summary>Validates every blob and checks every tensor's checksum.</summary>
    public IEnumerable<(string Tensor, string Problem)> FindDamage(WorkMeter meter)
    {
        foreach (((string name, TensorProto tensor), uint checksum) in _tensors.Zip(_record.Checksums))
        {
            meter.Step($"Checking {name}", tensor.Source?.Length ?? 0);
            if (FindDamage(tensor, checksum, meter.Cancellation) is { } problem)
            {
                yield return (name, problem);
            }
        }
    }

    /// <summary>Turns the model back into the original, except that the compressed tensors have no data.</summary>
    /// <returns>For each of those tensors, the blob that decodes to its bytes.</returns>
    /// <exception cref="InvalidDataException">The record does not fit the model.</exception>
    public Dictionary<TensorProto, IByteSource> Undo()
    {
        var blobs = new Dictionary<TensorProto, IByteSource>(ReferenceEqualityComparer.Instance);
        var links = new Queue<TensorLink>(_record.Links);
        void Attach(IMessage part)
        {
            foreach (TensorProto tensor in part.AllTensors())
            {
                Link(tensor, links.TryDequeue(out TensorLink? link) ? link : throw RestoreRecord.Damaged(), blobs);
            }
        }

        GraphProto[] graphs = [.. _model.AllGraphs()];
        foreach (GraphEdit edit in _record.Graphs)
        {
            GraphProto graph = edit.Graph < graphs.Length ? graphs[edit.Graph] : throw RestoreRecord.Damaged();
            ListEdit.Undo(edit.Nodes, graph.Node, Attach);
            ListEdit.Undo(edit.Initializers, graph.Initializer, Attach);
            ListEdit.Undo(edit.Inputs, graph.Input, Attach);
            ListEdit.Undo(edit.ValueInfo, graph.ValueInfo, Attach);
        }

        ListEdit.Undo(_record.Functions, _model.Functions, Attach);
        ListEdit.Undo(_record.Opsets, _model.OpsetImport, Attach);
        _model.SetMetadata(RestoreRecord.MetadataKey, null);
        return blobs;
    }

    private string? FindDamage(TensorProto tensor, uint checksum, CancellationToken cancellation)
    {
        bool isBlob = _blobs.Contains(tensor);
        try
        {
            if (isBlob)
            {
                BlobValidator.Validate(tensor.Values(), cancellation);
            }
        }
        catch (InvalidDataException exception)
        {
            return $"is not a sound blob: {exception.Message.TrimEnd('.')}";
        }

        return Fingerprints.OfTensor(tensor, isBlob, cancellation) == checksum ? null : "does not match its checksum";
    }

    private void Link(TensorProto tensor, TensorLink link, Dictionary<TensorProto, IByteSource> blobs)
    {
        if (link.Kind == TensorLink.Types.Kind.Inline)
        {
            if (tensor.RawData.Length >= TensorProto.LargeBytes)
            {
                tensor.SetData(tensor.Values());
            }

            return;
        }

        TensorProto target = link.Tensor < _tensors.Length
            ? _tensors[link.Tensor].Tensor
            : throw RestoreRecord.Damaged();
        if (link.Kind == TensorLink.Types.Kind.Copy)
        {
            tensor.SetData(
                target.DataType == tensor.DataType
                    ? target.Values()
                    : new WidenedSource(target.Values(), target.DataType));
        }
        else
        {
            bool byRows = link.Kind == TensorLink.Types.Kind.BlobRowsByDepth;
            blobs[tensor] =
                ReorientedBlob.Of(target.Values(), byRows ? Orientation.RowsByDepth : Orientation.DepthByRows);
            if (BlobHeader.Read(blobs[tensor]).Layout.SourceBytes != tensor.ByteCount)
            {
                throw RestoreRecord.Damaged();
            }
        }
    }
}
