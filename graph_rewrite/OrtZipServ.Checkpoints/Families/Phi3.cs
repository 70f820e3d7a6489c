using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>Phi-3, Phi-3.5 and Phi-4: joined projections, and heads that may rotate only in part.</summary>
internal static class Phi3
{
    public static readonly Family Family = new(
        "phi3",
        "phi3",
        """
        { "vocab_size": 32064, "hidden_size": 3072, "intermediate_size": 8192, "num_hidden_layers": 32,
          "num_attention_heads": 32, "max_position_embeddings": 4096, "original_max_position_embeddings": 4096,
          "rms_norm_eps": 1e-5, "rope_theta": 1e4, "hidden_act": "silu", "bos_token_id": 1, "eos_token_id": 32000,
          "pad_token_id": 32000 }
        """,
        Read);

    private static DecoderTraits Read(FamilyConfig config)
    {
        var rope = new RopeConfig(config, config.RopeSection) { MayBePartial = true };

        // Early Phi-3 checkpoints have other names for LongRoPE.
        Rope read = rope.Read(rope.Type is "su" or "yarn" ? "longrope" : rope.Type);
        return config.Decoder(read, config.OneWindow(config.Window)) with { JoinedProjections = true };
    }
}
