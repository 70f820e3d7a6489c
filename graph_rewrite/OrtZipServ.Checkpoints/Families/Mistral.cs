using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>Mistral, and Ministral, which is what Transformers takes a Mistral with <c>layer_types</c> for.</summary>
internal static class Mistral
{
    public static readonly Family Family = new(
        "mistral",
        "mistral",
        """
        { "vocab_size": 32000, "hidden_size": 4096, "intermediate_size": 14336, "num_hidden_layers": 32,
          "num_attention_heads": 32, "num_key_value_heads": 8, "max_position_embeddings": 131072, "rms_norm_eps": 1e-6,
          "rope_theta": 1e4, "hidden_act": "silu", "sliding_window": 4096, "bos_token_id": 1, "eos_token_id": 2 }
        """,
        Read);

    private static DecoderTraits Read(FamilyConfig config) =>
        config.Decoder(config.Rope(), config.Windows(config.Window, _ => config.Window is not null));
}
