using OrtZipServ.Checkpoints.Traits;
using OrtZipServ.Json;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>Gemma 3's text model: most layers slide, and they have a rope of their own.</summary>
internal static class Gemma3
{
    public static readonly Family Family = new(
        "gemma3_text",
        "gemma3_text",
        """
        { "vocab_size": 262208, "hidden_size": 2304, "intermediate_size": 9216, "num_hidden_layers": 26,
          "num_attention_heads": 8, "num_key_value_heads": 4, "head_dim": 256, "max_position_embeddings": 131072,
          "rms_norm_eps": 1e-6, "rope_theta": 1e6, "rope_local_base_freq": 1e4, "query_pre_attn_scalar": 256,
          "hidden_activation": "gelu_pytorch_tanh", "sliding_window": 4096, "sliding_window_pattern": 6,
          "tie_word_embeddings": true, "bos_token_id": 2, "eos_token_id": 1, "pad_token_id": 0 }
        """,
        Read);

    private static DecoderTraits Read(FamilyConfig config)
    {
        JsonSettings byType = config.Settings.Section("rope_parameters");
        if (byType.Keys.FirstOrDefault(key => key is not (FamilyConfig.Full or FamilyConfig.Sliding)) is { } stray)
        {
            throw FamilyConfig.Unsupported(byType, stray, "Gemma 3 takes rope parameters for each type of layer");
        }

        // The older rope_scaling applies to the global layers only.
        JsonSettings scaling = config.Settings.Section("rope_scaling");
        Rope global = new RopeConfig(config, scaling.Over(byType.Section(FamilyConfig.Full))).Read();
        Rope local = new RopeConfig(config, byType.Section(FamilyConfig.Sliding), "rope_local_base_freq").Read();
        int?[] windows =
            config.Windows(config.Window, layer => (layer + 1) % config.Count("sliding_window_pattern") != 0);
        DecoderTraits traits =
            Gemma2.Gemma(config, layer => new LayerTraits(windows[layer] is null ? global : local, windows[layer]));

        // Transformers never applies attn_logit_softcapping here, nor the final cap beside a vision tower.
        return traits with { QueryKeyNorms = true, LogitCap = config.IsNested ? null : traits.LogitCap };
    }
}
