using Google.Protobuf;
using Google.Protobuf.Collections;

namespace OrtZipServ.Rewrite.Onnx;

/// <summary>
/// Visits the parts of a model at every depth. Restore records count on this order: it must not change.
/// </summary>
internal static class ModelWalk
{
    /// <summary>The graph, then each subgraph in turn.</summary>
    public static IEnumerable<GraphProto> SelfAndSubgraphs(this GraphProto graph) =>
        graph.Node.SelectMany(node => node.Subgraphs).SelectMany(SelfAndSubgraphs).Prepend(graph);

    /// <summary>The main graph, its subgraphs, and the subgraphs inside functions.</summary>
    public static IEnumerable<GraphProto> AllGraphs(this ModelProto model) =>
        model.Functions.SelectMany(function => function.Node).SelectMany(node => node.Subgraphs)
            .Prepend(model.Graph).SelectMany(SelfAndSubgraphs);

    public static IEnumerable<NodeProto> AllNodes(this ModelProto model) =>
        model.AllGraphs().SelectMany(graph => graph.Node).Concat(model.Functions.SelectMany(function => function.Node));

    /// <summary>Every tensor in <paramref name="part"/>.</summary>
    public static IEnumerable<TensorProto> AllTensors(this IMessage? part) => part switch
    {
        TensorProto tensor => [tensor],
        SparseTensorProto sparse => Within([sparse.Values, sparse.Indices]),
        AttributeProto value => Within([value.T, .. value.Tensors, value.SparseTensor, .. value.AllGraphs]),
        NodeProto node => Within(node.Attribute),
        GraphProto graph => Within([.. graph.Initializer, .. graph.SparseInitializer, .. graph.Node]),
        FunctionProto function => Within([.. function.AttributeProto, .. function.Node]),
        ModelProto model => Within([model.Graph, .. model.Functions]),
        _ => [],
    };

    /// <summary>
    /// Every tensor, with the name that the graph knows it by: a Constant's value has its node's output's.
    /// </summary>
    public static IEnumerable<(string Name, TensorProto Tensor)> NamedTensors(this ModelProto model)
    {
        var names = new Dictionary<TensorProto, string>(ReferenceEqualityComparer.Instance);
        foreach (NodeProto node in model.AllNodes())
        {
            if (node.ConstantValue is { } value)
            {
                names[value] = node.Output[0];
            }
        }

        return model.AllTensors().Select(tensor => (names.GetValueOrDefault(tensor, tensor.Name), tensor));
    }

    /// <summary>A deep copy whose tensors read from the same sources.</summary>
    public static T CloneWithData<T>(this T part)
        where T : IMessage, IDeepCloneable<T>
    {
        T copy = part.Clone();
        foreach ((TensorProto from, TensorProto to) in part.AllTensors().Zip(copy.AllTensors()))
        {
            to.Source = from.Source;
        }

        return copy;
    }

    public static string? Metadata(this ModelProto model, string key) =>
        model.MetadataProps.FirstOrDefault(entry => entry.Key == key)?.Value;

    /// <summary>Sets a metadata entry, or removes it when <paramref name="value"/> is null.</summary>
    public static void SetMetadata(this ModelProto model, string key, string? value)
    {
        model.MetadataProps.Replace(model.MetadataProps.Where(entry => entry.Key != key));
        if (value is not null)
        {
            model.MetadataProps.Add(new StringStringEntryProto { Key = key, Value = value });
        }
    }

    /// <summary>Makes <paramref name="items"/>, which may be computed from the list, the list's contents.</summary>
    public static void Replace<T>(this RepeatedField<T> list, IEnumerable<T> items)
    {
        T[] contents = [.. items];
        list.Clear();
        list.AddRange(contents);
    }

    private static IEnumerable<TensorProto> Within(IEnumerable<IMessage?> parts) => parts.SelectMany(AllTensors);
}
