using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>The dense Granite models: a Llama with four multipliers.</summary>
internal static class Granite
{
    public static readonly Family Family = new(
        "granite",
        "granite",
        """
        { "vocab_size": 32000, "hidden_size": 4096, "intermediate_size": 11008, "num_hidden_layers": 32,
          "num_attention_heads": 32, "max_position_embeddings": 2048, "rms_norm_eps": 1e-6, "rope_theta": 1e4,
          "hidden_act": "silu", "embedding_multiplier": 1, "attention_multiplier": 1, "residual_multiplier": 1,
          "logits_scaling": 1, "bos_token_id": 1, "eos_token_id": 2 }
        """,
        Read);

    private static DecoderTraits Read(FamilyConfig config) => Llama.Read(config) with
    {
        EmbeddingScale = config.Positive("embedding_multiplier"),
        AttentionScale = config.Positive("attention_multiplier"),
        ResidualScale = config.Positive("residual_multiplier"),
        LogitDivisor = config.Positive("logits_scaling"),
    };
}
