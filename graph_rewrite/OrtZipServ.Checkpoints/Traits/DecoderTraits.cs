namespace OrtZipServ.Checkpoints.Traits;

/// <summary>
/// All that tells one decoder from another. A family makes this from its configuration, and one builder makes the
/// graph from it. The defaults are Llama's.
/// </summary>
internal sealed record DecoderTraits
{
    public required int Vocabulary { get; init; }

    public required int Hidden { get; init; }

    /// <summary>The width inside a dense feed-forward block.</summary>
    public required int Intermediate { get; init; }

    public required int Heads { get; init; }

    public required int KeyValueHeads { get; init; }

    public required int HeadSize { get; init; }

    /// <summary>The most positions that the configuration provides for.</summary>
    public required int Context { get; init; }

    /// <summary>The setting that we lack beyond <see cref="Context"/>, if that is what limits it.</summary>
    public string? ContextLimitedBy { get; init; }

    public required IReadOnlyList<LayerTraits> Layers { get; init; }

    public double NormEpsilon { get; init; } = 1e-6;

    public Activation Activation { get; init; }

    /// <summary>Whether the embedding table and the LM head may stand in for each other, where one is absent.</summary>
    public bool Tied { get; init; }

    /// <summary>Whether Q, K and V are stored as <c>qkv_proj</c>, and gate and up as <c>gate_up_proj</c>.</summary>
    public bool JoinedProjections { get; init; }

    public bool QkvBias { get; init; }

    public bool OutputBias { get; init; }

    public bool FeedForwardBias { get; init; }

    /// <summary>Whether each head's query and key are normalised before they are rotated.</summary>
    public bool QueryKeyNorms { get; init; }

    /// <summary>Whether attention and feed-forward have a norm after them, as well as one before.</summary>
    public bool SandwichNorms { get; init; }

    /// <summary>Whether a norm scales by 1 + w. That sum needs FP32, so such norms run in it on every device.</summary>
    public bool NormsAddOne { get; init; }

    /// <summary>What multiplies attention scores, or null for the inverse root of the head size.</summary>
    public double? AttentionScale { get; init; }

    /// <summary>The c of c * tanh(score / c), or null.</summary>
    public double? AttentionCap { get; init; }

    public double EmbeddingScale { get; init; } = 1;

    /// <summary>What multiplies each block's output before it joins the residual stream.</summary>
    public double ResidualScale { get; init; } = 1;

    public double LogitDivisor { get; init; } = 1;

    /// <summary>The c of c * tanh(logit / c), or null.</summary>
    public double? LogitCap { get; init; }
}

/// <summary>What may differ from layer to layer.</summary>
/// <param name="Rope">Null for a layer without positions.</param>
/// <param name="Window">How many positions a token sees, its own included; null for all.</param>
/// <param name="Experts">Null for a dense feed-forward block.</param>
internal sealed record LayerTraits(Rope? Rope, int? Window = null, ExpertTraits? Experts = null);

/// <summary>A feed-forward block of SwiGLU experts, chosen by the softmax of a router's logits.</summary>
/// <param name="Count">The number of experts.</param>
/// <param name="Chosen">How many of them each token takes.</param>
/// <param name="Intermediate">The width inside each.</param>
/// <param name="Normalized">Whether the chosen experts' weights are scaled to a sum of 1.</param>
internal sealed record ExpertTraits(int Count, int Chosen, int Intermediate, bool Normalized);

/// <summary>The function of a feed-forward block's gate.</summary>
internal enum Activation
{
    Silu,
    GeluTanh,
    GeluErf,
}
