using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Graphs;

/// <summary>The values of a model's main graph and subgraphs. A name means the nearest enclosing definition.</summary>
internal sealed class GraphIndex
{
    private readonly Dictionary<GraphProto, Scope> _scopes = new(ReferenceEqualityComparer.Instance);
    private readonly bool _inputsOverride;

    public GraphIndex(ModelProto model)
    {
        // Before IR version 4 every initializer had to be listed as an input, and is a constant all the same.
        _inputsOverride = model.IrVersion >= 4;
        Add(model.Graph, parent: null);
    }

    public IEnumerable<GraphValue> Values => _scopes.Values.SelectMany(scope => scope.Values.Values);

    public GraphValue? Find(GraphProto graph, string name)
    {
        for (Scope? scope = _scopes[graph]; scope is not null; scope = scope.Parent)
        {
            if (scope.Values.TryGetValue(name, out GraphValue? value))
            {
                return value;
            }
        }

        return null;
    }

    /// <summary>The output of a node that has exactly one, or null.</summary>
    public GraphValue? OutputOf(ValueUse use) =>
        use.Node.Output is [var name] && Find(use.Graph, name) is { } value && ReferenceEquals(value.Producer, use.Node)
            ? value
            : null;

    private void Add(GraphProto graph, Scope? parent)
    {
        Dictionary<string, GraphValue> values = [];
        var scope = _scopes[graph] = new Scope(parent, values);
        foreach (TensorProto tensor in graph.Initializer)
        {
            values[tensor.Name] = new GraphValue(graph, tensor.Name) { Tensor = tensor };
        }

        foreach (ValueInfoProto input in graph.Input)
        {
            values.TryAdd(input.Name, new GraphValue(graph, input.Name));
            values[input.Name].IsOverridable = _inputsOverride || parent is not null;
        }

        foreach (NodeProto node in graph.Node)
        {
            foreach (string output in node.Output.Where(output => output.Length > 0))
            {
                values[output] = new GraphValue(graph, output) { Producer = node, Tensor = node.ConstantValue };
            }
        }

        foreach (NodeProto node in graph.Node)
        {
            for (int input = 0; input < node.Input.Count; input++)
            {
                Find(graph, node.Input[input])?.Uses.Add(new ValueUse(graph, node, input));
            }

            foreach (GraphProto subgraph in node.Subgraphs)
            {
                Add(subgraph, scope);
            }
        }

        foreach (ValueInfoProto output in graph.Output)
        {
            Find(graph, output.Name)?.IsOutput = true;
        }
    }

    private sealed record Scope(Scope? Parent, Dictionary<string, GraphValue> Values);
}
