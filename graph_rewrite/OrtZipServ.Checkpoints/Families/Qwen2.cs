using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>Qwen2 and Qwen2.5.</summary>
internal static class Qwen2
{
    public static readonly Family Family = new(
        "qwen2",
        "qwen2",
        """
        { "vocab_size": 151936, "hidden_size": 4096, "intermediate_size": 22016, "num_hidden_layers": 32,
          "num_attention_heads": 32, "num_key_value_heads": 32, "max_position_embeddings": 32768, "rms_norm_eps": 1e-6,
          "rope_theta": 1e4, "hidden_act": "silu", "sliding_window": 4096, "max_window_layers": 28 }
        """,
        config => Read(config) with { QkvBias = true });

    /// <summary>Despite its name, <c>max_window_layers</c> is the first layer that slides.</summary>
    public static DecoderTraits Read(FamilyConfig config)
    {
        int? window = config.Flag("use_sliding_window") ? config.Window : null;
        return config.Decoder(
            config.Rope(),
            config.Windows(window, layer => window is not null && layer >= config.Count("max_window_layers", 0)));
    }
}
