using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>Llama 2 and 3, and the many models of their form, such as SmolLM2.</summary>
internal static class Llama
{
    public static readonly Family Family = new(
        "llama",
        "llama",
        """
        { "vocab_size": 32000, "hidden_size": 4096, "intermediate_size": 11008, "num_hidden_layers": 32,
          "num_attention_heads": 32, "max_position_embeddings": 2048, "rms_norm_eps": 1e-6, "rope_theta": 1e4,
          "hidden_act": "silu", "bos_token_id": 1, "eos_token_id": 2 }
        """,
        Read);

    public static DecoderTraits Read(FamilyConfig config) =>
        config.WithBiases(config.Decoder(config.Rope(), config.NoWindows()));
}
