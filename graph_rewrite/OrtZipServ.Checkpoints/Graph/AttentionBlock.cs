using OrtZipServ.Checkpoints.Traits;
using OrtZipServ.Rewrite.Onnx;
using static OrtZipServ.Checkpoints.Graph.GraphWriter;

namespace OrtZipServ.Checkpoints.Graph;

/// <summary>Self-attention over a cache, as one projection, ONNX Runtime's GroupQueryAttention, and another.</summary>
internal sealed class AttentionBlock(DecoderGraph graph, Positions positions)
{
    // Older releases of ONNX Runtime make a window one position longer, with no error. They refuse this version.
    private const int WindowIrVersion = 12;

    private readonly RopeTables _ropes = new(graph, positions);

    private DecoderTraits Traits => graph.Traits;

    private GraphWriter Writer => graph.Writer;

    private int QueryWidth => Traits.Heads * Traits.HeadSize;

    private int KeyWidth => Traits.KeyValueHeads * Traits.HeadSize;

    public string Build(string input, int layer)
    {
        string module = $"model.layers.{layer}.self_attn";
        string attended = Attend(Project(input, module), module, layer);
        string output = $"{module}.o_proj";
        return graph.Project(attended, QueryWidth, output, Traits.OutputBias, (output, Traits.Hidden));
    }

    private string Project(string input, string module)
    {
        (string, int)[] parts = Traits.JoinedProjections
            ? [($"{module}.qkv_proj", QueryWidth + (2 * KeyWidth))]
            : [($"{module}.q_proj", QueryWidth), ($"{module}.k_proj", KeyWidth), ($"{module}.v_proj", KeyWidth)];
        return graph.Project(input, Traits.Hidden, $"{module}.qkv_proj", Traits.QkvBias, parts);
    }

    private string Attend(string packed, string module, int layer)
    {
        (Rope? rope, int? window, _) = Traits.Layers[layer];
        List<AttributeProto> attributes =
        [
            Attribute("num_heads", Traits.Heads),
            Attribute("kv_num_heads", Traits.KeyValueHeads),
            Attribute("scale", Traits.AttentionScale ?? 1 / Math.Sqrt(Traits.HeadSize)),
            Attribute("softcap", Traits.AttentionCap ?? 0),
            Attribute("do_rotary", rope is null ? 0 : 1),
        ];
        if (window < graph.Options.Context)
        {
            attributes.Add(Attribute("local_window_size", window.Value));
            Writer.Model.IrVersion = WindowIrVersion;
        }

        string[] qkv = Traits.QueryKeyNorms ? Writer.Split(packed, QueryWidth, KeyWidth, KeyWidth) : [packed, "", ""];
        string[] norms = [$"{module}.q_norm", $"{module}.k_norm"];
        string[] fusedNorms = [];
        if (Traits.QueryKeyNorms && graph.NormType == ElementType.Bfloat16)
        {
            // Only the CUDA kernel takes the norms itself, as its inputs 14 and 15.
            fusedNorms = ["", "", "", "", "", .. norms.Select(norm => graph.NormScale(norm, Traits.HeadSize))];
            attributes.Add(Attribute("qk_norm_epsilon", Traits.NormEpsilon));
        }
        else if (Traits.QueryKeyNorms)
        {
            qkv =
                [NormHeads(qkv[0], norms[0], Traits.Heads), NormHeads(qkv[1], norms[1], Traits.KeyValueHeads), qkv[2]];
        }

        string[] tables = rope is null ? ["", ""] : _ropes.Of(rope);
        string[] past = Cache(Writer.Input, $"past_key_values.{layer}", "past_sequence_length");
        string[] present = Cache(Writer.Output, $"present.{layer}", DecoderGraph.TotalLength);
        graph.Enter(module);
        return Writer.Contrib(
            "GroupQueryAttention",
            [.. qkv, .. past, .. positions.AttentionLengths, .. tables, .. fusedNorms],
            [Writer.NewName("GroupQueryAttention"), .. present],
            [.. attributes])[0];
    }

    private string NormHeads(string value, string norm, int heads)
    {
        string byHead = graph.ToNormType(Writer.Reshape(value, 0, 0, heads, Traits.HeadSize));
        return Writer.Reshape(
            graph.FromNormType(graph.Norm(byHead, norm, Traits.HeadSize)), 0, 0, heads * Traits.HeadSize);
    }

    private string[] Cache(Func<string, ElementType, object[], string> declare, string name, string length) =>
        Array.ConvertAll(["key", "value"], half => declare(
            $"{name}.{half}", graph.Type, [DecoderGraph.Batch, Traits.KeyValueHeads, length, Traits.HeadSize]));
}
