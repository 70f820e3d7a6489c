using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>
/// A copy of a function's body for one call: the call's arguments and attributes, and fresh local names.
/// </summary>
internal sealed class FunctionExpansion(FunctionProto function, NodeProto call, UniqueNames names)
{
    private readonly string _prefix = call.Name.Length > 0 ? call.Name : function.Name;
    private readonly Dictionary<string, string> _renamed = new() { [""] = "" };

    public NodeProto[] Nodes()
    {
        for (int i = 0; i < function.Input.Count; i++)
        {
            _renamed[function.Input[i]] = call.OptionalInput(i);
        }

        // A function may return one of its inputs, or one value twice; such an output needs a node of its own.
        List<NodeProto> aliases = [];
        foreach ((string formal, string actual) in function.Output.Zip(call.Output))
        {
            if (actual.Length > 0 && !_renamed.TryAdd(formal, actual))
            {
                aliases.Add(NodeProto.Create("Identity", [_renamed[formal]], actual));
            }
        }

        return [.. function.Node.Select(node => Bind(node.CloneWithData())), .. aliases];
    }

    private string Rename(string name) =>
        _renamed.GetValueOrDefault(name) ?? (_renamed[name] = names.Next($"{_prefix}/{name}"));

    private NodeProto Bind(NodeProto node)
    {
        node.Input.Replace(node.Input.Select(Rename));
        node.Output.Replace(node.Output.Select(Rename));
        if (node.Name.Length > 0)
        {
            node.Name = names.Next($"{_prefix}/{node.Name}");
        }

        foreach (GraphProto graph in node.Subgraphs)
        {
            Bind(graph);
        }

        node.Attribute.Replace(node.Attribute.Select(Resolve).OfType<AttributeProto>());
        return node;
    }

    private void Bind(GraphProto graph)
    {
        foreach (ValueInfoProto value in graph.Input.Concat(graph.Output).Concat(graph.ValueInfo))
        {
            value.Name = Rename(value.Name);
        }

        foreach (TensorProto tensor in graph.Initializer)
        {
            tensor.Name = Rename(tensor.Name);
        }

        foreach (NodeProto node in graph.Node)
        {
            Bind(node);
        }
    }

    /// <summary>
    /// A reference takes the call's attribute, else the function's default; with neither it is dropped.
    /// </summary>
    private AttributeProto? Resolve(AttributeProto attribute)
    {
        if (attribute.RefAttrName.Length == 0)
        {
            return attribute;
        }

        AttributeProto? value = call.Attribute.Concat(function.AttributeProto)
            .FirstOrDefault(candidate => candidate.Name == attribute.RefAttrName)?.CloneWithData();
        value?.Name = attribute.Name;
        return value;
    }
}
