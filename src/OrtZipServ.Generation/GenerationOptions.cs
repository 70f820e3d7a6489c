namespace OrtZipServ.Generation;

/// <summary>How many tokens to generate, and how to choose them.</summary>
internal sealed record GenerationOptions
{
    public int MaxTokens { get; init; } = 128;

    /// <summary>Divides the logits before sampling; 0 always takes the likeliest token.</summary>
    public double Temperature { get; init; }

    /// <summary>Samples among this many of the likeliest tokens; 0 for all.</summary>
    public int TopK { get; init; }

    /// <summary>Samples among the likeliest tokens whose probabilities add up to this.</summary>
    public double TopP { get; init; } = 1;

    /// <summary>Makes sampling repeatable. Each prompt of a batch draws as it would alone.</summary>
    public long? Seed { get; init; }

    /// <summary>Goes on past an end token, so that a measurement covers a known number of steps.</summary>
    public bool IgnoreEndTokens { get; init; }
}
