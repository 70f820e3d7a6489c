using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ.Generation.Decoding;

/// <summary>A decoder's session, and what its inputs and outputs mean.</summary>
internal sealed class DecoderGraph
{
    private readonly ModelConfig _config;

    /// <exception cref="NotSupportedException">The graph is not a decoder that this loop can feed.</exception>
    public DecoderGraph(InferenceSession session, ModelConfig config, SessionSettings settings)
    {
        Session = session;
        Settings = settings;
        _config = config;

        LogitsName = session.OutputMetadata.ContainsKey("logits") ? "logits" : session.OutputNames[0];
        if (!Has(StepInputs.Tokens) || LogitsName.Contains("hidden", StringComparison.Ordinal))
        {
            throw new NotSupportedException(
                "This graph does not turn 'input_ids' into 'logits', so it cannot generate text. Export the model " +
                "for text generation.");
        }

        NeedsEncoder = Has(EncodedPrompts.StatesInput);
        Cache = CacheSlot.Match(
            session,
            config,
            [.. session.InputNames.Where(name => !StepInputs.Knows(name) && !EncodedPrompts.Knows(name))],
            [.. session.OutputNames.Where(name => name != LogitsName)]);
        AppendsInPlace = Cache.Count > 0 && Cache.All(slot => slot.InPlace);

        int[] shape = session.InputMetadata[StepInputs.Tokens].Dimensions;
        AllowsBatches = shape is not [> 0, _];
        FixedLength = shape is [_, > 0 and int length] ? length : null;
        if (FixedLength is not null && Cache.Count > 0)
        {
            throw new NotSupportedException(
                $"This graph takes exactly {FixedLength} tokens a step, so it cannot read a prompt. Give the merged " +
                "decoder, or export with a dynamic sequence length.");
        }
    }

    public InferenceSession Session { get; }

    public SessionSettings Settings { get; }

    public string LogitsName { get; }

    /// <summary>Empty for a graph that reads the whole sequence again at each step.</summary>
    public IReadOnlyList<CacheSlot> Cache { get; }

    public bool NeedsEncoder { get; }

    public bool AllowsBatches { get; }

    /// <summary>The length of <c>input_ids</c>, if the export fixed it.</summary>
    public int? FixedLength { get; }

    /// <summary>Whether attention appends each row's keys and values to one buffer, at the row's own length.</summary>
    public bool AppendsInPlace { get; }

    public int ContextLength => FixedLength ?? _config.ContextLength ?? int.MaxValue;

    /// <inheritdoc cref="ModelConfig.ShortRopeLength"/>
    public int ShortRopeLength => _config.ShortRopeLength ?? int.MaxValue;

    public bool Has(string input) => Session.InputMetadata.ContainsKey(input);

    /// <summary>Whether padding after the shorter prompts of a batch leaves their results unchanged.</summary>
    public bool AllowsPadding(long paddedLength)
    {
        if (NeedsEncoder)
        {
            return Has(EncodedPrompts.MaskInput);
        }

        // GroupQueryAttention refuses padding when it manages a window itself, and LongRoPE goes by the longest row.
        if (Cache.Any(slot => slot.Slides) || paddedLength > ShortRopeLength)
        {
            return false;
        }

        bool givesAllLogits = Session.OutputMetadata[LogitsName].Dimensions is [_, not 1, _]
            && !Session.InputNames.Any(StepInputs.LimitsLogits);

        // A cache that grows keeps the padding as a gap, which a sliding window or a recurrent state would notice.
        bool skipsGaps = Has(StepInputs.Positions)
            && Cache.All(slot => slot.HasLength)
            && paddedLength <= (_config.SlidingWindow ?? int.MaxValue);
        return givesAllLogits && (Cache.Count == 0 || (Has(StepInputs.Mask) && (AppendsInPlace || skipsGaps)));
    }
}
