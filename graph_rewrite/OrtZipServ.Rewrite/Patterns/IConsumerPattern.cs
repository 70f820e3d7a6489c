using OrtZipServ.Format;
using OrtZipServ.Rewrite.Graphs;

namespace OrtZipServ.Rewrite.Patterns;

/// <summary>A node that computes with a weight, and can be rewritten to read a blob instead.</summary>
internal interface IConsumerPattern
{
    /// <summary>The way to rewrite <paramref name="use"/>, or null when it is not this pattern.</summary>
    Consumer? Match(WeightView weight, ValueUse use, GraphIndex index);
}

/// <summary>
/// A matched use: the layout in which it needs the weight, and the edit to make once there is a blob.
/// </summary>
internal sealed record Consumer(WeightView Weight, ValueUse Use, MatrixLayout Layout, Action<ZipNodeBuilder> Rewrite)
{
    /// <summary>How many weights the node has. It is rewritten only if they all become blobs.</summary>
    public int NodeWeights { get; init; } = 1;
}
