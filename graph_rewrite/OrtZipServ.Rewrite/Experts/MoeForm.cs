using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Experts;

/// <summary>
/// What the attributes of a <c>com.microsoft.MoE</c> node mean, in ZipMoE's terms. ONNX Runtime has two spellings for
/// some forms and ignores some attributes in others. ZipMoE has one spelling for each.
/// </summary>
internal sealed class MoeForm(NodeProto node)
{
    private const string SwiGlu = "swiglu";

    private static readonly string[] Activations = ["relu", "gelu", "silu", "identity", SwiGlu];
    private static readonly string[] SwiGluParameters = ["activation_alpha", "activation_beta", "swiglu_limit"];
    private static readonly string[] MustBeOff = ["use_sparse_mixer", "swiglu_limit_after_activation"];
    private static readonly string[] KnownAttributes =
        ["k", "activation_type", "normalize_routing_weights", "swiglu_fusion", .. SwiGluParameters, .. MustBeOff];

    public long K => node.Int("k", 1);

    public bool HasFc3 => node.OptionalInput(MoeShape.Fc3).Length > 0;

    public bool IsFused => Activation == SwiGlu && !HasFc3;

    /// <summary>What ZipMoE lacks for this node, to follow "an MoE node with"; or null.</summary>
    public string? Unsupported
    {
        get
        {
            AttributeProto? other = node.Attribute.FirstOrDefault(attribute =>
                !KnownAttributes.Contains(attribute.Name) || (MustBeOff.Contains(attribute.Name) && attribute.I != 0));
            return other is not null ? $"the attribute {other.Name}"
                : !Activations.Contains(Activation) ? $"the activation {Activation}"
                : node.Input.Skip(MoeShape.Fc3 + (HasFc3 ? 2 : 1)).Any(input => input.Length > 0) ? "a further input"
                : HasFc3 ? UnsupportedWithFc3 ?? UnsupportedSwiGlu
                : IsFused ? UnsupportedSwiGlu
                : null;
        }
    }

    private string Activation => node.Find("activation_type")?.S.ToStringUtf8() ?? "relu";

    private bool Normalizes => node.Int("normalize_routing_weights", 0) == 1;

    private long Fusion => node.Int("swiglu_fusion", 0);

    private (float Alpha, float Beta, float Limit) Parameters => (
        node.Float("activation_alpha", 1),
        node.Float("activation_beta", 0),
        node.Float("swiglu_limit", float.PositiveInfinity));

    // silu with fc3 is Mixtral's spelling of plain SwiGLU.
    private string? UnsupportedWithFc3 => Activation switch
    {
        _ when Fusion != 0 => "both fc3 and swiglu_fusion",
        "silu" when Parameters != (1, 0, float.PositiveInfinity) => "silu, fc3 and SwiGLU's parameters",
        "silu" or SwiGlu => null,
        _ => $"{Activation} and fc3",
    };

    private string? UnsupportedSwiGlu => Fusion is < 0 or > 2 ? $"swiglu_fusion {Fusion}"
        : Parameters.Limit > 0 ? null
        : "a swiglu_limit that is not positive";

    public static bool IsMoe(NodeProto node) => node is { Domain: "com.microsoft", OpType: "MoE" };

    /// <summary>ZipMoE's attributes for the routing and the activation.</summary>
    public IEnumerable<AttributeProto> ToAttributes()
    {
        bool isGated = IsFused || HasFc3;
        yield return AttributeProto.Of("k", K);
        yield return AttributeProto.Of("normalize_routing_weights", Normalizes ? 1 : 0);
        yield return AttributeProto.OfString("activation_type", isGated ? SwiGlu : Activation);
        if (isGated)
        {
            // Exports from before this attribute existed are interleaved.
            yield return AttributeProto.Of("swiglu_fusion", IsFused ? Math.Max(Fusion, 1) : 0);
            foreach (AttributeProto given in SwiGluParameters.Select(node.Find).OfType<AttributeProto>())
            {
                yield return AttributeProto.OfFloat(given.Name, given.F);
            }
        }
    }
}
