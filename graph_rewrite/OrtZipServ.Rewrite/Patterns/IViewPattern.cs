using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>
/// A node that passes a weight on with the same values, and disappears when the weight becomes a blob.
/// </summary>
internal interface IViewPattern
{
    /// <summary>
    /// The weight as <paramref name="node"/> passes it on, or null when the node is not this pattern.
    /// </summary>
    WeightView? Follow(WeightView weight, NodeProto node);
}
