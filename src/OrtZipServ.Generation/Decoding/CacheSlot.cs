using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;

namespace OrtZipServ.Generation.Decoding;

/// <summary>One tensor that a step hands to the next: a layer's keys, its values or a recurrent state.</summary>
internal sealed class CacheSlot
{
    private static readonly string[] LengthWords = ["past", "seq", "len"];

    private readonly NodeMetadata _metadata;
    private readonly ModelConfig _config;

    private CacheSlot(string past, string present, NodeMetadata metadata, ModelConfig config)
    {
        Past = past;
        Present = present;
        _metadata = metadata;
        _config = config;

        int[] open = [.. Enumerable.Range(0, _metadata.Dimensions.Length).Skip(1).Where(IsOpen)];
        LengthAxis = open.FirstOrDefault(
            axis => LengthWords.Any(word => AxisNameHas(axis, word)),
            open.Contains(2) ? 2 : open.FirstOrDefault(-1));
        Slides = HasLength && AxisNameHas(LengthAxis, "sliding");
    }

    public string Past { get; }

    public string Present { get; }

    public TensorElementType Type => _metadata.ElementDataType;

    /// <summary>The axis along which tokens are kept.</summary>
    public int LengthAxis { get; }

    /// <summary>False for a state of fixed size.</summary>
    public bool HasLength => LengthAxis > 0;

    /// <summary>Whether attention keeps only a window of it.</summary>
    public bool Slides { get; }

    /// <summary>Whether one buffer, allocated for the whole run, is both the input and the output.</summary>
    public bool InPlace => Slides || (HasLength && _config.SharesCacheBuffer);

    /// <summary>Whether it holds the encoder's keys or values, which only the first step computes.</summary>
    public bool IsConstant => Past.Contains(".encoder.", StringComparison.Ordinal);

    /// <summary>Pairs each of <paramref name="inputs"/> with the output that gives its next value.</summary>
    public static CacheSlot[] Match(InferenceSession session, ModelConfig config, string[] inputs, string[] outputs)
    {
        return [.. inputs.Select((past, index) =>
        {
            // Exporters that number their outputs still keep them in the inputs' order.
            bool byOrder = outputs.Length == inputs.Length && session.InputMetadata[past].Dimensions.Length >= 3;
            string present = PresentNames(past).FirstOrDefault(outputs.Contains)
                ?? (byOrder ? outputs[index] : throw new NotSupportedException(
                    $"The graph's input '{past}' is neither tokens, a mask, positions nor a KV cache. " +
                    "Export the model for text generation."));
            return new CacheSlot(past, present, session.InputMetadata[past], config);
        })];
    }

    /// <summary>The shape to start with, for sequences of at most <paramref name="capacity"/> tokens.</summary>
    public long[] InitialShape(int rows, int capacity, Device device) =>
    [
        .. _metadata.Dimensions.Select((size, axis) => (long)(
            !IsOpen(axis) ? size
            : axis == LengthAxis ? InitialLength(capacity, device)
            : axis == 0 ? rows * (AxisNameHas(0, "heads") ? Require(_config.KeyValueHeads) : 1)
            : axis == 1 && _metadata.Dimensions.Length == 4 ? Require(_config.KeyValueHeads)
            : Require(_config.HeadSize))),
    ];

    private static string[] PresentNames(string past) =>
    [
        past.Replace("past_key_values", "present", StringComparison.Ordinal),
        past.Replace("past", "present", StringComparison.Ordinal),
    ];

    private int InitialLength(int capacity, Device device)
    {
        if (!Slides)
        {
            return InPlace ? capacity : 0;
        }

        // GroupQueryAttention wants a whole window from the first step: on CUDA exactly that, on the CPU at least
        // that. With room for every token it never has to move the cache down.
        int window = Require(_config.SlidingWindow ?? _config.ContextLength);
        return device == Device.Cuda ? window : Math.Max(window, capacity);
    }

    private bool IsOpen(int axis) => _metadata.Dimensions[axis] <= 0;

    private bool AxisNameHas(int axis, string word) =>
        _metadata.SymbolicDimensions[axis].Contains(word, StringComparison.OrdinalIgnoreCase);

    private int Require(int? size) => size ?? throw new InvalidDataException(
        $"The graph leaves the size of '{Past}' open. Put the export's genai_config.json or config.json beside it.");
}
