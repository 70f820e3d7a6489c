using OrtZipServ.Rewrite.Experts;
using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>
/// A call to a local function that takes or holds a weight is replaced by the function's body, where the other patterns
/// can see it. One body cannot serve all its calls, because a ZipMatMul's attributes describe one blob. ONNX Runtime
/// inlines functions when it loads a model, so this costs nothing at run time.
/// </summary>
internal sealed class FunctionCallPattern
{
    private const int MaxNodes = 1_000_000;

    private readonly ModelProto _model;
    private readonly bool _hasExperts;
    private readonly Dictionary<(string Domain, string Name, string Overload), FunctionProto> _functions = [];
    private readonly Dictionary<FunctionProto, bool> _holdsWeight = new(ReferenceEqualityComparer.Instance);
    private readonly HashSet<FunctionProto> _inlined = new(ReferenceEqualityComparer.Instance);

    private FunctionCallPattern(ModelProto model)
    {
        _model = model;
        _hasExperts = model.AllNodes().Any(MoeForm.IsMoe);
        foreach (FunctionProto function in model.Functions)
        {
            _functions[(function.Domain, function.Name, function.Overload)] = function;
        }
    }

    public static void Inline(ModelProto model)
    {
        var pattern = new FunctionCallPattern(model);
        for (int depth = 0; model.Functions.Count > 0 && pattern.InlineOneLevel(); depth++)
        {
            RequireNesting(depth);
        }

        pattern.RemoveUncalledFunctions();
    }

    private static void RequireNesting(int depth)
    {
        if (depth >= ModelParser.MaxNesting)
        {
            throw new ModelException(
                $"The model's functions call themselves, or nest deeper than the limit of {ModelParser.MaxNesting}. "
                + "Export it without local functions.");
        }
    }

    private static IEnumerable<NodeProto> NodesOf(FunctionProto function) => function.Node.Concat(
        function.Node.SelectMany(node => node.Subgraphs).SelectMany(ModelWalk.SelfAndSubgraphs)
            .SelectMany(g => g.Node));

    private bool IsWeight(TensorProto? tensor) => tensor?.Source is not null && tensor.DataType.IsWeightType()
        && (tensor.Dims.Count == 2 || (tensor.Dims.Count == 3 && _hasExperts));

    private bool ComesFromWeight(GraphValue? value, GraphIndex index)
    {
        for (int steps = 0; value?.Producer is { Input: [var input] } && steps < ModelParser.MaxNesting; steps++)
        {
            value = index.Find(value.Graph, input);
        }

        return IsWeight(value?.Constant);
    }

    private FunctionProto? Callee(NodeProto node) =>
        _functions.GetValueOrDefault((node.Domain, node.OpType, node.Overload));

    private bool HoldsWeight(FunctionProto function, int depth)
    {
        RequireNesting(depth);
        if (!_holdsWeight.TryGetValue(function, out bool holds))
        {
            _holdsWeight[function] = holds = function.AllTensors().Any(IsWeight)
                || NodesOf(function).Any(node => Callee(node) is { } callee && HoldsWeight(callee, depth + 1));
        }

        return holds;
    }

    private bool InlineOneLevel()
    {
        var index = new GraphIndex(_model);
        var editor = new GraphEditor(_model);
        long nodeCount = _model.AllNodes().Count();
        bool changed = false;

        void Visit(GraphProto graph)
        {
            foreach (NodeProto node in graph.Node)
            {
                if (Callee(node) is not { } function)
                {
                    node.Subgraphs.ToList().ForEach(Visit);
                }
                else if (HoldsWeight(function, 0) || node.AllTensors().Any(IsWeight)
                    || node.Input.Any(input => ComesFromWeight(index.Find(graph, input), index)))
                {
                    if ((nodeCount += NodesOf(function).Count()) > MaxNodes)
                    {
                        throw new ModelException(
                            $"The model's functions expand past the limit of {MaxNodes} nodes. "
                            + "Export it without them.");
                    }

                    editor.Replace(node, new FunctionExpansion(function, node, editor.Names).Nodes());
                    ImportOpsets(function);
                    changed = true;
                    _inlined.Add(function);
                }
            }
        }

        Visit(_model.Graph);
        editor.Apply();
        return changed;
    }

    private void ImportOpsets(FunctionProto function)
    {
        static string Canonical(OperatorSetIdProto opset) => opset.Domain == "ai.onnx" ? "" : opset.Domain;

        _model.OpsetImport.AddRange(
            [.. function.OpsetImport.ExceptBy(_model.OpsetImport.Select(Canonical), Canonical)]);
    }

    /// <summary>An inlined function that is still in the model would keep its weights there uncompressed.</summary>
    private void RemoveUncalledFunctions()
    {
        int before;
        do
        {
            before = _model.Functions.Count;
            var called =
                new HashSet<FunctionProto?>(_model.AllNodes().Select(Callee), ReferenceEqualityComparer.Instance);
            _model.Functions.Replace(_model.Functions.Where(f => called.Contains(f) || !_inlined.Contains(f)));
        }
        while (_model.Functions.Count < before);
    }
}
