using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>Gemma 2: every other layer slides, and scores and logits are capped.</summary>
internal static class Gemma2
{
    public static readonly Family Family = new(
        "gemma2",
        "gemma2",
        """
        { "vocab_size": 256000, "hidden_size": 2304, "intermediate_size": 9216, "num_hidden_layers": 26,
          "num_attention_heads": 8, "num_key_value_heads": 4, "head_dim": 256, "max_position_embeddings": 8192,
          "rms_norm_eps": 1e-6, "rope_theta": 1e4, "hidden_activation": "gelu_pytorch_tanh", "sliding_window": 4096,
          "query_pre_attn_scalar": 256, "attn_logit_softcapping": 50, "final_logit_softcapping": 30,
          "tie_word_embeddings": true, "bos_token_id": 2, "eos_token_id": 1, "pad_token_id": 0 }
        """,
        Read);

    /// <summary>What Gemma 2 and 3 have in common.</summary>
    public static DecoderTraits Gemma(FamilyConfig config, Func<int, LayerTraits> layers) =>
        config.WithAttentionBias(config.Decoder(layers, "hidden_activation")) with
        {
            SandwichNorms = true,
            NormsAddOne = true,
            EmbeddingScale = Math.Sqrt(config.Count("hidden_size")),
            AttentionScale = 1 / Math.Sqrt(config.Positive("query_pre_attn_scalar")),
            LogitCap = config.PositiveOrNull("final_logit_softcapping"),
        };

    private static DecoderTraits Read(FamilyConfig config)
    {
        (Rope rope, int?[] windows) = (config.Rope(), config.Windows(config.Window, layer => layer % 2 == 0));
        return Gemma(config, layer => new LayerTraits(rope, windows[layer])) with
        {
            AttentionCap = config.PositiveOrNull("attn_logit_softcapping"),
        };
    }
}
