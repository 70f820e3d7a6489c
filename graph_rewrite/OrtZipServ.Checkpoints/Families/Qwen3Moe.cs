using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>Qwen3 with experts, such as Qwen3-30B-A3B. Some layers may be dense.</summary>
internal static class Qwen3Moe
{
    public static readonly Family Family = new(
        "qwen3_moe",
        "qwen3",
        """
        { "vocab_size": 151936, "hidden_size": 2048, "intermediate_size": 6144, "num_hidden_layers": 24,
          "num_attention_heads": 32, "num_key_value_heads": 4, "max_position_embeddings": 32768, "rms_norm_eps": 1e-6,
          "rope_theta": 1e4, "hidden_act": "silu", "sliding_window": 4096, "num_experts": 128,
          "num_experts_per_tok": 8, "moe_intermediate_size": 768, "decoder_sparse_step": 1 }
        """,
        Read);

    private static DecoderTraits Read(FamilyConfig config)
    {
        int count = config.Count(config.Has("num_local_experts") ? "num_local_experts" : "num_experts", least: 0);
        ExpertTraits? experts = count == 0
            ? null
            : config.Experts(count, config.Count("moe_intermediate_size"), config.Flag("norm_topk_prob"));
        int[] dense = config.Settings.Ints("mlp_only_layers") ?? [];
        int step = config.Count("decoder_sparse_step");
        int?[] windows = config.OneWindow(config.Flag("use_sliding_window") ? config.Window : null);
        Rope rope = config.Rope();
        DecoderTraits traits = config.Decoder(layer =>
            new LayerTraits(rope, windows[layer], (layer + 1) % step == 0 && !dense.Contains(layer) ? experts : null));
        return config.WithAttentionBias(traits) with { QueryKeyNorms = true };
    }
}
