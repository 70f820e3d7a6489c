namespace OrtZipServ.Rewrite;

/// <summary>What <see cref="ModelVerifier"/> found.</summary>
public sealed class VerificationReport
{
    internal VerificationReport()
    {
    }

    /// <summary>Whether there is no difference.</summary>
    public bool Ok => Differences.Count == 0;

    /// <summary>How many tensors were compared with the original's, or else with their checksums.</summary>
    public int Tensors { get; internal set; }

    /// <summary>How many blobs were validated.</summary>
    public int Blobs { get; internal set; }

    /// <summary>
    /// Whether the model was made with <see cref="CompressionTarget.Cpu"/>, so that its 16-bit tensors are FP32.
    /// </summary>
    public bool Widened { get; internal set; }

    /// <summary>Whether the model's metadata says that its weights were rounded.</summary>
    public bool Lossy { get; internal set; }

    /// <summary>Everything that is damaged, or is not as in the original.</summary>
    public IReadOnlyList<Difference> Differences => Found;

    /// <summary>The native libraries that ONNX Runtime GenAI would load for the compressed model, and run.</summary>
    public IReadOnlyList<LibraryReport> Libraries => Loaded;

    /// <summary>What deserves attention without being a difference, each with its cure.</summary>
    public IReadOnlyList<string> Warnings => Warned;

    internal List<Difference> Found { get; } = [];

    internal List<LibraryReport> Loaded { get; } = [];

    internal List<string> Warned { get; } = [];
}

/// <summary>A native library that a <c>genai_config.json</c> names.</summary>
public sealed class LibraryReport
{
    internal LibraryReport(string config, string name, bool isOwn) => (Config, Name, IsOwn) = (config, name, isOwn);

    /// <summary>The configuration, as a path from the model's folder.</summary>
    public string Config { get; }

    /// <summary>The library, as the configuration spells it.</summary>
    public string Name { get; }

    /// <summary>Whether it is, byte for byte, one that this installation of OrtZipServ carries.</summary>
    public bool IsOwn { get; }
}

/// <summary>One thing that is damaged, or is not as in the original.</summary>
public sealed class Difference
{
    internal Difference(string model, string? tensor, string problem) =>
        (Model, Tensor, Problem) = (model, tensor, problem);

    /// <summary>The <c>.onnx</c> file, as a path from the model's folder.</summary>
    public string Model { get; }

    /// <summary>The tensor's name, or null when the difference is in the file as a whole.</summary>
    public string? Tensor { get; }

    /// <summary>What is wrong, in words.</summary>
    public string Problem { get; }
}
