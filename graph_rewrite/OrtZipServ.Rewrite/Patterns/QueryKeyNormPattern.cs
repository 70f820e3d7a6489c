using OrtZipServ.Rewrite.Graphs;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>
/// GroupQueryAttention with the per-head RMS norms of query and key fused in, which only CUDA implements. For the CPU
/// the norms become nodes of their own before it.
/// </summary>
internal static class QueryKeyNormPattern
{
    private const int FirstNormInput = 14;
    private const string EpsilonAttribute = "qk_norm_epsilon";
    private const float DefaultEpsilon = 1e-6f;

    /// <returns>Whether the model had such a node.</returns>
    public static bool Unfuse(ModelProto model)
    {
        NodeProto[] fused = [.. model.AllNodes().Where(IsFused)];
        var editor = new GraphEditor(model);
        foreach (NodeProto node in fused)
        {
            editor.Replace(node, Unfuse(node, new NodeSequence(editor.Names, node.Output[0])));
        }

        editor.Apply();
        return fused.Length > 0;
    }

    public static bool IsFused(NodeProto node) =>
        node is { Domain: "com.microsoft", OpType: "GroupQueryAttention", Output.Count: > 0 }
        && (node.OptionalInput(FirstNormInput) + node.OptionalInput(FirstNormInput + 1)).Length > 0;

    private static NodeProto[] Unfuse(NodeProto fused, NodeSequence nodes)
    {
        NodeProto attention = fused.Clone();
        long[] heads = [fused.Int("num_heads", 0), fused.Int("kv_num_heads", 0)];
        if (attention.Input[1].Length == 0)
        {
            Unpack(attention, heads[0], heads[1], nodes);
        }

        for (int i = 0; i < heads.Length; i++)
        {
            if (fused.OptionalInput(FirstNormInput + i) is { Length: > 0 } scale)
            {
                string normed = nodes.Add(
                    "SimplifiedLayerNormalization",
                    [Reshape(attention.Input[i], [heads[i], -1], nodes), scale],
                    AttributeProto.Of("axis", -1),
                    AttributeProto.OfFloat("epsilon", fused.Float(EpsilonAttribute, DefaultEpsilon)));
                attention.Input[i] = Reshape(normed, [-1], nodes);
                attention.Input[FirstNormInput + i] = "";
            }
        }

        while (attention.Input[^1].Length == 0)
        {
            attention.Input.RemoveAt(attention.Input.Count - 1);
        }

        attention.Attribute.Replace(attention.Attribute.Where(attribute => attribute.Name != EpsilonAttribute));
        nodes.Add(attention);
        return nodes.ToArray();
    }

    /// <summary>Cuts a packed input into query, key and value.</summary>
    private static void Unpack(NodeProto attention, long queryHeads, long keyHeads, NodeSequence nodes)
    {
        string byHead = Reshape(attention.Input[0], [queryHeads + (2 * keyHeads), -1], nodes);
        nodes.Add(
            "Split",
            [byHead, nodes.Constant(TensorProto.Int64s(queryHeads, keyHeads, keyHeads))],
            AttributeProto.Of("axis", 2));
        NodeProto split = nodes.Last;
        split.Output.Add([nodes.NewName("Split"), nodes.NewName("Split")]);
        for (int i = 0; i < split.Output.Count; i++)
        {
            attention.Input[i] = Reshape(split.Output[i], [-1], nodes);
        }
    }

    /// <summary>Keeps the batch and sequence dimensions.</summary>
    private static string Reshape(string value, long[] rest, NodeSequence nodes) =>
        nodes.Add("Reshape", [value, nodes.Constant(TensorProto.Int64s([0, 0, .. rest]))]);
}
