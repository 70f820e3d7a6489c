using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>A weight behind Transpose, as when an embedding table is tied to the LM head.</summary>
internal sealed class TransposePattern : IViewPattern
{
    public WeightView? Follow(WeightView weight, NodeProto node) => node.Find("perm")?.Ints switch
    {
        _ when !node.Is("Transpose") => null,
        null or [1, 0] => weight with { IsTransposed = !weight.IsTransposed },
        [0, 1] => weight,
        _ => null,
    };
}
