using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Graphs;

/// <summary>
/// Collects edits to a model's graphs and applies them in one pass. Parts are added and removed, never changed in place
/// or reordered, so that a restore record can tell what happened by comparing lists.
/// </summary>
internal sealed class GraphEditor(ModelProto model)
{
    private readonly Dictionary<NodeProto, NodeProto[]> _replacements = new(ReferenceEqualityComparer.Instance);
    private readonly Dictionary<GraphProto, Edits> _edits = new(ReferenceEqualityComparer.Instance);

    public UniqueNames Names { get; } = new(model);

    public void Replace(NodeProto node, params NodeProto[] replacement) => _replacements[node] = replacement;

    public NodeProto[]? ReplacementOf(NodeProto node) => _replacements.GetValueOrDefault(node);

    /// <summary>Removes a value's initializer or node, and whatever describes it.</summary>
    public void Remove(GraphValue value)
    {
        EditsOf(value.Graph).RemovedValues.Add(value.Name);
        if (value.Producer is not null)
        {
            Replace(value.Producer);
        }
    }

    /// <summary>Puts a node before all others.</summary>
    public void Prepend(GraphProto graph, NodeProto node) => EditsOf(graph).FirstNodes.Add(node);

    /// <summary>Makes a named tensor a constant of <paramref name="graph"/>.</summary>
    public void AddConstant(GraphProto graph, TensorProto tensor)
    {
        // Before IR version 4 an initializer must also be an input, and a subgraph's inputs are fixed by its node.
        if (model.IrVersion < 4)
        {
            Prepend(graph, NodeProto.Constant(tensor.Name, tensor));
        }
        else
        {
            EditsOf(graph).Initializers.Add(tensor);
        }
    }

    /// <summary>Declares a value's element type, and its shape if given, unless the graph already does.</summary>
    public void Describe(GraphProto graph, string name, ElementType type, TensorShapeProto? shape = null) =>
        EditsOf(graph).Descriptions.Add(new ValueInfoProto
        {
            Name = name,
            Type = new TypeProto { TensorType = new TensorTypeProto { ElemType = type, Shape = shape } },
        });

    public void Apply()
    {
        foreach (GraphProto graph in model.AllGraphs().ToList())
        {
            Edits edits = EditsOf(graph);
            graph.Node.Replace(edits.FirstNodes.Concat(graph.Node.SelectMany(Rewritten)));
            graph.Initializer.Replace(graph.Initializer.Where(t => edits.Keeps(t.Name)).Concat(edits.Initializers));
            graph.Input.Replace(graph.Input.Where(input => edits.Keeps(input.Name)));

            HashSet<string> described =
                [.. graph.ValueInfo.Concat(graph.Output).Where(HasElementType).Select(value => value.Name)];
            ValueInfoProto[] added = [.. edits.Descriptions.Where(value => !described.Contains(value.Name))];
            edits.RemovedValues.UnionWith(added.Select(value => value.Name));
            graph.ValueInfo.Replace(graph.ValueInfo.Where(value => edits.Keeps(value.Name)).Concat(added));
        }

        foreach (FunctionProto function in model.Functions)
        {
            function.Node.Replace(function.Node.SelectMany(Rewritten));
        }
    }

    private static bool HasElementType(ValueInfoProto value) =>
        value.Type?.TensorType?.ElemType > ElementType.Undefined;

    private NodeProto[] Rewritten(NodeProto node) => ReplacementOf(node) ?? [node];

    private Edits EditsOf(GraphProto graph) => _edits.GetValueOrDefault(graph) ?? (_edits[graph] = new Edits());

    private sealed class Edits
    {
        public HashSet<string> RemovedValues { get; } = [];

        public List<NodeProto> FirstNodes { get; } = [];

        public List<TensorProto> Initializers { get; } = [];

        public List<ValueInfoProto> Descriptions { get; } = [];

        public bool Keeps(string name) => !RemovedValues.Contains(name);
    }
}
