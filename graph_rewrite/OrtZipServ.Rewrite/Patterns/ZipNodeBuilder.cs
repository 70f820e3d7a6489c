using OrtZipServ.Rewrite.Experts;
using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>Writes the nodes that replace one consumer of a weight, as docs/operators.md defines them.</summary>
internal sealed class ZipNodeBuilder(GraphEditor editor, Consumer consumer, string blobName, int windowBase)
{
    public const string Domain = "ai.ortzipserv";
    public const int DomainVersion = 1;
    public const string MoeOpType = "ZipMoE";

    private NodeProto? _zipNode;
    private TensorShapeProto? _shape;

    public NodeSequence Nodes { get; } = new(editor.Names, consumer.Use.Node.Output[0]);

    /// <summary>The names of the blobs that <paramref name="node"/> reads: none when it is not one of ours.</summary>
    public static string[] BlobsOf(NodeProto node) => node.OpType switch
    {
        _ when node.Domain != Domain => [],
        "ZipGather" => [node.OptionalInput(0)],
        MoeOpType => [.. MoeShape.StackInputs.Select(node.OptionalInput).Where(name => name.Length > 0)],
        _ => [node.OptionalInput(1)],
    };

    public string ZipMatMul(string input, string? bias, int? rank = null)
    {
        if (rank is not null)
        {
            _shape =
                new TensorShapeProto { Dim = { Enumerable.Range(0, rank.Value).Select(_ => new DimensionProto()) } };
            _shape.Dim[^1].DimValue = consumer.Layout.Rows;
        }

        return Add("ZipMatMul", bias is null ? [input, blobName] : [input, blobName, bias], MatrixAttributes());
    }

    public string ZipGather(string indices) => Add(
        "ZipGather", [blobName, indices], [.. MatrixAttributes(), AttributeProto.Of("to", (long)consumer.Weight.Type)]);

    /// <summary>The first of an MoE node's stacks to get here makes the ZipMoE. Each then puts its blob in.</summary>
    public void ZipMoE(AttributeProto[] attributes)
    {
        (_, NodeProto moe, int input) = consumer.Use;
        if (editor.ReplacementOf(moe) is null)
        {
            Add(MoeOpType, [.. moe.Input.Take(MoeShape.Fc3 + 2)], attributes);
            TakePlaceOf(moe);
        }

        NodeProto node = editor.ReplacementOf(moe)![0];
        node.Input[input] = blobName;
        node.Attribute.Add(AttributeProto.Of($"fc{input / 2}_base", windowBase));
    }

    public void Remove(GraphValue value) => editor.Remove(value);

    /// <summary>
    /// Puts the nodes made so far where <paramref name="node"/> is. The last one takes over its output.
    /// </summary>
    public void TakePlaceOf(NodeProto node)
    {
        Nodes.Last.Output[0] = node.Output[0];
        editor.Replace(node, Nodes.ToArray());
        editor.Describe(consumer.Use.Graph, _zipNode!.Output[0], consumer.Weight.Type, _shape);
    }

    private AttributeProto[] MatrixAttributes() =>
    [
        AttributeProto.Of("rows", consumer.Layout.Rows),
        AttributeProto.Of("depth", consumer.Layout.Depth),
        AttributeProto.Of("base", windowBase),
    ];

    private string Add(string opType, string[] inputs, AttributeProto[] attributes)
    {
        string output = Nodes.Add(opType, inputs, attributes);
        _zipNode = Nodes.Last;
        _zipNode.Domain = Domain;

        // Errors and profiles name the node, so it keeps the name that the user knows.
        _zipNode.Name = consumer.Use.Node.Name.Length > 0 ? consumer.Use.Node.Name : output;
        return output;
    }
}
