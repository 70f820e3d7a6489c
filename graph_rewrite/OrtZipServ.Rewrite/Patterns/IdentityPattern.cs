using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>A weight behind Identity, which is how PyTorch's exporter shares equal tensors.</summary>
internal sealed class IdentityPattern : IViewPattern
{
    public WeightView? Follow(WeightView weight, NodeProto node) => node.Is("Identity") ? weight : null;
}
