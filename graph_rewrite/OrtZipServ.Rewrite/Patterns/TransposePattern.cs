using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>A weight behind Transpose, as when an embedding table is tied to the LM head.</summary>
internal sealed class TransposePattern : IViewPattern
{
    public WeightView? Follow(WeightView weight, NodeProto node) => !node.Is("Transpose") ? null : node.Find("perm")?.Ints switch
    {
        null or [1, 0] => weight with { IsTransposed = !weight.IsTransposed },
        [0, 1] => weight,
        _ => null,
    };
}
