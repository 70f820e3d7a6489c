using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>The text model of Ministral 3: a Mistral that amplifies queries beyond its original context.</summary>
internal static class Ministral3
{
    private const string AmplificationKey = "llama_4_scaling_beta";

    public static readonly Family Family = new(
        "ministral3",
        "mistral",
        """
        { "vocab_size": 131072, "hidden_size": 4096, "intermediate_size": 14336, "num_hidden_layers": 34,
          "num_attention_heads": 32, "num_key_value_heads": 8, "head_dim": 128, "max_position_embeddings": 262144,
          "rms_norm_eps": 1e-5, "rope_theta": 1e4, "hidden_act": "silu", "bos_token_id": 1, "eos_token_id": 2,
          "pad_token_id": 11,
          "rope_parameters": { "type": "yarn", "rope_theta": 1e6, "factor": 16, "mscale": 1, "mscale_all_dim": 1,
                               "original_max_position_embeddings": 16384, "llama_4_scaling_beta": 0.1 } }
        """,
        Read);

    private static DecoderTraits Read(FamilyConfig config)
    {
        var rope = new RopeConfig(config, config.RopeSection) { OtherKeys = [AmplificationKey] };
        DecoderTraits traits = config.Decoder(rope.Read(), config.OneWindow(config.Window));

        // Within the original context the amplification is exactly 1, so the model ends there.
        return config.RopeSection.Number(AmplificationKey) is null or 0 || rope.Original >= traits.Context
            ? traits
            : traits with { Context = rope.Original, ContextLimitedBy = AmplificationKey };
    }
}
