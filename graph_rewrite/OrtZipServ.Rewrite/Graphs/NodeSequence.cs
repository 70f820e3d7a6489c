using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Graphs;

/// <summary>
/// Builds the nodes that take one node's place. Each method returns the name of the value that it makes.
/// </summary>
internal sealed class NodeSequence(UniqueNames names, string prefix)
{
    private readonly List<NodeProto> _nodes = [];

    public NodeProto Last => _nodes[^1];

    public string Add(string opType, string[] inputs, params AttributeProto[] attributes) =>
        Add(NodeProto.Create(opType, inputs, NewName(opType), attributes));

    public string Constant(TensorProto value) => Add(NodeProto.Constant(NewName("Constant"), value));

    public string Add(NodeProto node)
    {
        _nodes.Add(node);
        return node.Output[0];
    }

    public string NewName(string what) => names.Next($"{prefix}/{what}");

    public NodeProto[] ToArray() => [.. _nodes];
}
