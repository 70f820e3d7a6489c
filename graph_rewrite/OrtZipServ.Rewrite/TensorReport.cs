using System.Text.Json.Serialization;
using OrtZipServ.Rewrite.Onnx;
using OrtZipServ.Rewrite.Widening;

namespace OrtZipServ.Rewrite;

/// <summary>One tensor of the input.</summary>
public abstract class TensorReport
{
    private protected TensorReport(string model, string name, TensorProto tensor)
    {
        var widened = tensor.Source as WidenedSource;
        Model = model;
        Name = name;
        Shape = [.. tensor.Dims];
        Type = (widened?.NarrowType ?? tensor.DataType).Label();
        Bytes = widened?.Narrow.Length ?? tensor.ByteCount;
    }

    /// <summary>The <c>.onnx</c> file that holds it, as a path from the model's folder.</summary>
    [JsonPropertyOrder(-1)]
    public string Model { get; }

    /// <summary>Its name in the graph.</summary>
    [JsonPropertyOrder(-1)]
    public string Name { get; }

    /// <summary>Its dimensions.</summary>
    [JsonPropertyOrder(-1)]
    public IReadOnlyList<long> Shape { get; }

    /// <summary>Its element type, such as "float32" or "bfloat16".</summary>
    [JsonPropertyOrder(-1)]
    public string Type { get; }

    /// <summary>Its size in the input.</summary>
    [JsonPropertyOrder(-1)]
    public long Bytes { get; }
}

/// <summary>A tensor that became a blob.</summary>
public sealed class CompressedTensor : TensorReport
{
    internal CompressedTensor(string model, string name, TensorProto tensor)
        : base(model, name, tensor)
    {
    }

    /// <summary>The size of its blob, or 0 when it shares another tensor's.</summary>
    public long CompressedBytes { get; internal init; }

    /// <summary>The name of the equal tensor whose blob it shares, or null.</summary>
    public string? SharedWith { get; internal init; }

    /// <summary>The largest absolute change that rounding made to it, or null when it is exact.</summary>
    public double? RoundingError { get; internal init; }
}

/// <summary>A tensor that was left alone.</summary>
public sealed class SkippedTensor : TensorReport
{
    internal SkippedTensor(string model, string name, TensorProto tensor, SkipReason reason, string detail)
        : base(model, name, tensor) => (Reason, Detail) = (reason, detail);

    /// <summary>Why.</summary>
    public SkipReason Reason { get; }

    /// <summary>Why, in words.</summary>
    public string Detail { get; }
}

/// <summary>Why a tensor was left alone.</summary>
public enum SkipReason
{
    /// <summary>Its values are not all exactly BF16.</summary>
    Inexact,

    /// <summary>It is quantised: its elements have 8 bits or fewer.</summary>
    Quantized,

    /// <summary>It is also a graph input, so a caller may replace it.</summary>
    Overridable,

    /// <summary>A blob would not be smaller.</summary>
    NoGain,

    /// <summary>
    /// Something other than a MatMul, a Gemm, a Gather or a supported form of MoE needs it, or nothing does.
    /// </summary>
    UnsupportedUse,

    /// <summary>It is neither a matrix nor the experts of an MoE node.</summary>
    NotAMatrix,

    /// <summary>It is not float32, float16 or bfloat16.</summary>
    UnsupportedType,

    /// <summary><see cref="CompressOptions.Include"/> or <see cref="CompressOptions.Exclude"/> rules it out.</summary>
    Excluded,
}
