namespace OrtZipServ.Rewrite;

/// <summary>
/// Choices for <see cref="ModelCompressor.Compress"/>. The defaults are lossless and overwrite nothing.
/// </summary>
public sealed class CompressOptions
{
    /// <summary>Whether an existing output may be replaced. It stays intact until the new one is complete.</summary>
    public bool Overwrite { get; init; }

    /// <summary>Whether to only report what would be done. Nothing is written, and sizes are estimates.</summary>
    public bool DryRun { get; init; }

    /// <summary>Where the output has to run.</summary>
    public CompressionTarget Target { get; init; }

    /// <summary>
    /// Whether to round weights that are not exactly BF16 to the nearest BF16, so that they can be compressed. This is
    /// lossy, and the report and the model's metadata say so.
    /// </summary>
    public bool RoundToBFloat16 { get; init; }

    /// <summary>
    /// If not empty, only weights that match one of these are compressed. A pattern is held against the names of the
    /// tensor and of the nodes that use it. With <c>*</c> or <c>?</c> it must match a whole name; without, whole parts
    /// between dots or slashes.
    /// </summary>
    public IReadOnlyList<string> Include { get; init; } = [];

    /// <summary>Weights that match one of these are left alone. Patterns are as in <see cref="Include"/>.</summary>
    public IReadOnlyList<string> Exclude { get; init; } = [];

    /// <summary>
    /// If not empty, the <c>.onnx</c> files to take from a folder, as paths from it. The others and their data files
    /// are left out of the output, and need not be whole.
    /// </summary>
    public IReadOnlyList<string> Only { get; init; } = [];
}

/// <summary>Where a compressed model has to run.</summary>
public enum CompressionTarget
{
    /// <summary>Wherever the original ran: the graph keeps its types.</summary>
    Original,

    /// <summary>
    /// On the CPU provider: a BF16 or FP16 graph is widened to FP32, fusions that only CUDA has are undone, and a GenAI
    /// configuration names no other provider.
    /// </summary>
    Cpu,
}
