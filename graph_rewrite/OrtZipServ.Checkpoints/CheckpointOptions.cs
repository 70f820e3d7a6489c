using OrtZipServ.Checkpoints.Hub;

namespace OrtZipServ.Checkpoints;

/// <summary>Which checkpoint to take, and what graph to make of it.</summary>
public sealed class CheckpointOptions
{
    /// <summary>Where the model has to run.</summary>
    public CheckpointTarget Target { get; init; }

    /// <summary>The branch, tag or commit of a model on the Hugging Face Hub, or null for <c>main</c>.</summary>
    public string? Revision { get; init; }

    /// <summary>
    /// The most tokens that a sequence may have, or null for the model's own limit, up to 131,072. The rope tables take
    /// memory and loading time in proportion.
    /// </summary>
    public int? ContextLength { get; init; }

    /// <summary>
    /// Whether every position gets logits, as scoring a text needs. Otherwise only each row's last token does.
    /// </summary>
    public bool AllLogits { get; init; }

    /// <summary>The Hub and its cache, or null for those that the environment names.</summary>
    internal HubSettings? Hub { get; init; }

    /// <summary>Gets a sentence whenever a download has to wait.</summary>
    internal Action<string>? OnWait { get; init; }

    /// <summary>The same checkpoint, with another graph.</summary>
    internal CheckpointOptions With(CheckpointTarget target, int? contextLength = null, bool allLogits = false) => new()
    {
        Target = target,
        Revision = Revision,
        ContextLength = contextLength,
        AllLogits = allLogits,
        Hub = Hub,
        OnWait = OnWait,
    };
}

/// <summary>Where a model made from a checkpoint has to run.</summary>
public enum CheckpointTarget
{
    /// <summary>On the CPU provider: the graph computes in FP32.</summary>
    Cpu,

    /// <summary>On the CUDA provider: the graph computes in BF16.</summary>
    Cuda,
}
