using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Graphs;

/// <summary>A named value in a graph: where it comes from and who reads it.</summary>
internal sealed class GraphValue(GraphProto graph, string name)
{
    public GraphProto Graph => graph;

    public string Name => name;

    /// <summary>The initializer, or the value of the Constant node that produces this.</summary>
    public TensorProto? Tensor { get; set; }

    public NodeProto? Producer { get; set; }

    /// <summary>Whether a caller may feed this value in place of its initializer.</summary>
    public bool IsOverridable { get; set; }

    /// <summary>Whether a graph returns this value.</summary>
    public bool IsOutput { get; set; }

    /// <summary>The nodes that read it, in its own graph and in subgraphs.</summary>
    public List<ValueUse> Uses { get; } = [];

    public TensorProto? Constant => IsOverridable ? null : Tensor;
}

/// <summary>Input number <paramref name="Input"/> of a node in <paramref name="Graph"/>.</summary>
internal readonly record struct ValueUse(GraphProto Graph, NodeProto Node, int Input);
