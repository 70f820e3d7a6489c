using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>The dense Qwen3 models.</summary>
internal static class Qwen3
{
    public static readonly Family Family = new(
        "qwen3",
        "qwen3",
        """
        { "vocab_size": 151936, "hidden_size": 4096, "intermediate_size": 22016, "num_hidden_layers": 32,
          "num_attention_heads": 32, "num_key_value_heads": 32, "head_dim": 128, "max_position_embeddings": 32768,
          "rms_norm_eps": 1e-6, "rope_theta": 1e4, "hidden_act": "silu", "sliding_window": 4096,
          "max_window_layers": 28 }
        """,
        Read);

    private static DecoderTraits Read(FamilyConfig config) =>
        config.WithAttentionBias(Qwen2.Read(config)) with { QueryKeyNorms = true };
}
