using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>A weight behind a Cast to another float type. Selection checks that the cast changes no value.</summary>
internal sealed class CastPattern : IViewPattern
{
    public WeightView? Follow(WeightView weight, NodeProto node) =>
        node.Is("Cast") && (ElementType)node.Int("to", 0) is var type && type.IsWeightType()
            ? weight with { Type = type }
            : null;
}
