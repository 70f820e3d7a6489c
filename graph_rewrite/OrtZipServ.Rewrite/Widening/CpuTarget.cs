using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Patterns;

namespace OrtZipServ.Rewrite.Widening;

/// <summary>
/// Makes a graph that was exported for CUDA run on the CPU provider, which has next to no 16-bit kernels.
/// </summary>
internal static class CpuTarget
{
    // Int attributes whose value is an element type.
    private static readonly HashSet<string> TypeAttributes =
        ["to", "dtype", "output_dtype", "output_datatype", "precision", "softmax_precision", "stash_type"];

    /// <returns>Whether the model needed any change.</returns>
    public static bool Apply(ModelProto model)
    {
        int changes = model.AllTensors().Count(Widen)
            + TypeValuedAttributes(model).Count(Widen)
            + model.AllGraphs().SelectMany(graph => graph.Input.Concat(graph.Output).Concat(graph.ValueInfo))
                .Concat(model.Functions.SelectMany(function => function.ValueInfo))
                .Count(value => Widen(value.Type));
        return QueryKeyNormPattern.Unfuse(model) || changes > 0;
    }

    /// <summary>
    /// Whether <paramref name="original"/> needs <see cref="Apply"/> and <paramref name="model"/> does not. A restored
    /// model has no record that could say so.
    /// </summary>
    public static bool CouldHaveMade(ModelProto original, ModelProto model) =>
        Apply(original.CloneWithData()) && !Apply(model.CloneWithData());

    /// <summary>
    /// Stores the large widened tensors as they were, each behind a Cast that ONNX Runtime folds at load. This is for
    /// models in which widening would eat what compression saves.
    /// </summary>
    public static void StoreNarrow(ModelProto model)
    {
        var editor = new GraphEditor(model);
        foreach (GraphValue value in new GraphIndex(model).Values)
        {
            if (value.Constant is { Source: WidenedSource widened } tensor)
            {
                string name = editor.Names.Next($"{value.Name}.narrow");
                editor.Remove(value);
                editor.AddConstant(value.Graph, new TensorProto
                {
                    Name = name,
                    DataType = widened.NarrowType,
                    Dims = { tensor.Dims },
                    Source = widened.Narrow,
                });
                editor.Prepend(
                    value.Graph,
                    NodeProto.Create("Cast", [name], value.Name, AttributeProto.Of("to", (long)ElementType.Float)));
            }
        }

        editor.Apply();
    }

    /// <summary>Also finds a function's own attributes that its body passes on as a type.</summary>
    private static IEnumerable<AttributeProto> TypeValuedAttributes(ModelProto model)
    {
        AttributeProto[] attributes =
        [
            .. model.AllNodes().SelectMany(node => node.Attribute),
            .. model.Functions.SelectMany(function => function.AttributeProto),
        ];
        HashSet<string> names = [.. TypeAttributes];
        for (int known = 0; known < names.Count;)
        {
            known = names.Count;
            names.UnionWith(
                [.. attributes.Where(a => a.HasRefAttrName && names.Contains(a.Name)).Select(a => a.RefAttrName)]);
        }

        return attributes.Where(attribute => names.Contains(attribute.Name));
    }

    private static bool Widen(TensorProto tensor)
    {
        if (!tensor.DataType.IsHalfWidthFloat())
        {
            return false;
        }

        tensor.SetData(new WidenedSource(tensor.Values(), tensor.DataType));
        tensor.DataType = ElementType.Float;
        return true;
    }

    private static bool Widen(AttributeProto attribute)
    {
        if (!((ElementType)attribute.I).IsHalfWidthFloat())
        {
            return false;
        }

        attribute.I = (long)ElementType.Float;
        return true;
    }

    private static bool Widen(TypeProto? type)
    {
        if (type?.TensorType is not { } tensor || !tensor.ElemType.IsHalfWidthFloat())
        {
            return type is not null && Widen((type.SequenceType ?? type.OptionalType)?.ElemType);
        }

        tensor.ElemType = ElementType.Float;
        return true;
    }
}
