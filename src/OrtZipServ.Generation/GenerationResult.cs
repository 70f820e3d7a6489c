namespace OrtZipServ.Generation;

internal enum FinishReason
{
    EndToken,
    MaxTokens,
    ContextLimit,

    /// <summary>The user stopped a reply in a chat.</summary>
    Interrupted,
}

/// <summary>A token, as soon as it is chosen, and the index of the prompt that it continues.</summary>
internal readonly record struct GeneratedToken(int Prompt, int Id);

/// <summary>One prompt's continuation, without the end token.</summary>
internal sealed record Completion(IReadOnlyList<int> Tokens, FinishReason FinishReason);

/// <summary>The tokens that a phase handled, over all prompts, and the time that it took.</summary>
internal readonly record struct Throughput(int Tokens, TimeSpan Time)
{
    /// <summary>0 if the phase never ran.</summary>
    public double TokensPerSecond => Tokens == 0 ? 0 : Tokens / Time.TotalSeconds;

    public Throughput Add(int tokens, TimeSpan time) => new(Tokens + tokens, Time + time);
}

/// <param name="Completions">One for each prompt, in the prompts' order.</param>
/// <param name="Prefill">Reading the prompts and choosing the first token of each.</param>
/// <param name="Decode">Every later step, sampling included.</param>
internal sealed record GenerationResult(IReadOnlyList<Completion> Completions, Throughput Prefill, Throughput Decode);
