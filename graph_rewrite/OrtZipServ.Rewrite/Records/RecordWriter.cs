using Google.Protobuf;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Selection;
using OrtZipServ.Rewrite.Widening;

namespace OrtZipServ.Rewrite.Records;

/// <summary>
/// Notes a model's lists before it is rewritten, and afterwards stores the difference in its metadata. Patterns
/// therefore need no inverse of their own.
/// </summary>
internal sealed class RecordWriter(ModelProto model, bool widened)
{
    private readonly IMessage[] _functions = [.. model.Functions];
    private readonly IMessage[] _opsets = [.. model.OpsetImport];
    private readonly Dictionary<GraphProto, IMessage[][]> _graphs = new(
        model.AllGraphs().Select(graph => KeyValuePair.Create(graph, ListsOf(graph))),
        ReferenceEqualityComparer.Instance);

    /// <summary>Stores the record. The removed parts lose their data in the process.</summary>
    public void Store(IEnumerable<PlannedWeight> weights, CancellationToken cancellation)
    {
        HashSet<TensorProto> blobs = Fingerprints.Blobs(model);
        var record = new RestoreRecord
        {
            Version = RestoreRecord.VersionFor(model),
            Widened = widened,
            GraphDigest = Fingerprints.OfGraph(model),
            Checksums = { model.AllTensors().Select(t => Fingerprints.OfTensor(t, blobs.Contains(t), cancellation)) },
        };
        Dictionary<Contents, TensorLink> links = Links(weights);
        void Detach(IMessage part) => record.Links.AddRange(part.AllTensors().Select(tensor => Link(tensor, links)));

        foreach ((int place, GraphProto graph) in model.AllGraphs().Index())
        {
            if (_graphs.TryGetValue(graph, out IMessage[][]? before))
            {
                ListEdit[] edits = [.. before.Zip(ListsOf(graph), (old, now) => ListEdit.Between(old, now, Detach))];
                record.Graphs.Add(new GraphEdit
                {
                    Graph = (uint)place,
                    Nodes = edits[0],
                    Initializers = edits[1],
                    Inputs = edits[2],
                    ValueInfo = edits[3],
                });
            }
        }

        record.Functions = ListEdit.Between(_functions, model.Functions, Detach);
        record.Opsets = ListEdit.Between(_opsets, model.OpsetImport, Detach);
        record.Store(model);
    }

    private static IMessage[][] ListsOf(GraphProto graph) =>
        [[.. graph.Node], [.. graph.Initializer], [.. graph.Input], [.. graph.ValueInfo]];

    private static TensorLink Link(TensorProto tensor, Dictionary<Contents, TensorLink> links)
    {
        if (tensor.Source is null)
        {
            return new TensorLink();
        }

        Contents contents = Contents.Of(tensor);
        if (links.TryGetValue(contents, out TensorLink? link)
            || (tensor.Source is WidenedSource wide
                && links.TryGetValue(contents with { Source = wide.Narrow, Type = wide.NarrowType }, out link)))
        {
            return link;
        }

        tensor.Inline(tensor.Source);
        return new TensorLink();
    }

    private Dictionary<Contents, TensorLink> Links(IEnumerable<PlannedWeight> weights)
    {
        Dictionary<Contents, TensorLink> links = [];
        var places = new Dictionary<TensorProto, uint>(ReferenceEqualityComparer.Instance);
        foreach ((int place, TensorProto tensor) in model.AllTensors().Index())
        {
            places[tensor] = (uint)place;
        }

        foreach (PlannedWeight weight in weights)
        {
            (PlannedBlob blob, MatrixLayout layout) = weight.Blobs[0];
            links[Contents.Of(weight.Tensor)] = new TensorLink
            {
                Tensor = places[blob.Tensor],
                Kind = layout.Orientation == Orientation.RowsByDepth
                    ? TensorLink.Types.Kind.BlobRowsByDepth
                    : TensorLink.Types.Kind.BlobDepthByRows,
            };
        }

        foreach ((TensorProto tensor, uint place) in places)
        {
            links.TryAdd(Contents.Of(tensor), new TensorLink { Kind = TensorLink.Types.Kind.Copy, Tensor = place });
        }

        return links;
    }

    /// <summary>Identifies a tensor across the copies that inlining a function makes of it.</summary>
    private readonly record struct Contents(IByteSource? Source, ElementType Type, string Shape)
    {
        public static Contents Of(TensorProto tensor) => new(tensor.Source, tensor.DataType, tensor.ShapeText);
    }
}
