using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>Mistral with experts in every layer.</summary>
internal static class Mixtral
{
    public static readonly Family Family = new(
        "mixtral",
        "mistral",
        """
        { "vocab_size": 32000, "hidden_size": 4096, "intermediate_size": 14336, "num_hidden_layers": 32,
          "num_attention_heads": 32, "num_key_value_heads": 8, "max_position_embeddings": 131072, "rms_norm_eps": 1e-5,
          "rope_theta": 1e6, "hidden_act": "silu", "num_local_experts": 8, "num_experts_per_tok": 2,
          "bos_token_id": 1, "eos_token_id": 2 }
        """,
        Read);

    private static DecoderTraits Read(FamilyConfig config)
    {
        int count = config.Count(config.Has("num_experts") ? "num_experts" : "num_local_experts");
        ExpertTraits experts = config.Experts(count, config.Count("intermediate_size"), normalized: true);
        (Rope rope, int?[] windows) = (config.Rope(), config.OneWindow(config.Window));
        return config.Decoder(layer => new LayerTraits(rope, windows[layer], experts));
    }
}
