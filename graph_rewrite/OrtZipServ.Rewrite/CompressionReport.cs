namespace OrtZipServ.Rewrite;

/// <summary>What <see cref="ModelCompressor.Compress"/> did, or would do in a dry run.</summary>
public sealed class CompressionReport
{
    internal CompressionReport()
    {
    }

    /// <summary>The size of the input's <c>.onnx</c> files and their data files, or of its safetensors.</summary>
    public long InputBytes { get; internal init; }

    /// <summary>The size of the output's <c>.onnx</c> files and their data files.</summary>
    public long OutputBytes { get; internal init; }

    /// <summary>The size of the native library that is put in a GenAI folder, or 0.</summary>
    public long LibraryBytes { get; internal init; }

    /// <summary>The size of the input folder's files that no graph reads, which are copied to the output.</summary>
    public long CopiedBytes { get; internal init; }

    /// <summary>What may keep the output from working as the input did, each with its cure.</summary>
    public IReadOnlyList<string> Warnings { get; internal init; } = [];

    /// <summary>What part of the input was taken, and the like, where the user might expect otherwise.</summary>
    public IReadOnlyList<string> Notes { get; internal set; } = [];

    /// <summary>Whether nothing was written, and the output's sizes are estimates.</summary>
    public bool DryRun { get; internal init; }

    /// <summary>Whether any weight was rounded.</summary>
    public bool Lossy => Compressed.Any(tensor => tensor.RoundingError is not null);

    /// <summary>The largest absolute change that rounding made to a weight, or 0.</summary>
    public double LargestError => Compressed.Max(tensor => tensor.RoundingError) ?? 0;

    /// <summary>
    /// Whether the graph computes in BF16, which the CPU runs only after <see cref="CompressionTarget.Cpu"/>.
    /// </summary>
    public bool NeedsCpuTarget { get; internal init; }

    /// <summary>The tensors that became blobs.</summary>
    public IReadOnlyList<CompressedTensor> Compressed { get; internal init; } = [];

    /// <summary>The tensors that did not. Scalars and integer vectors, which are not weights, are not listed.</summary>
    public IReadOnlyList<SkippedTensor> LeftAlone { get; internal init; } = [];
}
