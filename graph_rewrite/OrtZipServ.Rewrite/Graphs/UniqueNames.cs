using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Graphs;

/// <summary>Gives out names that no value or node of a model has, at any depth.</summary>
internal sealed class UniqueNames(ModelProto model)
{
    private readonly Dictionary<string, int> _lastSuffix = [];
    private readonly HashSet<string> _taken =
    [
        .. model.AllNodes().SelectMany(node => node.Output.Concat(node.Input).Append(node.Name)),
        .. model.AllGraphs().SelectMany(graph => graph.Input.Concat(graph.ValueInfo)).Select(value => value.Name),
        .. model.AllTensors().Select(tensor => tensor.Name),
    ];

    public string Next(string wanted)
    {
        string name = wanted;
        while (!_taken.Add(name))
        {
            name = $"{wanted}_{_lastSuffix[wanted] = _lastSuffix.GetValueOrDefault(wanted) + 1}";
        }

        return name;
    }
}
