using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>SmolLM3: a Llama in which some layers have no rope. Only those slide, if any do.</summary>
internal static class SmolLM3
{
    public static readonly Family Family = new(
        "smollm3",
        "smollm3",
        """
        { "vocab_size": 128256, "hidden_size": 2048, "intermediate_size": 11008, "num_hidden_layers": 36,
          "num_attention_heads": 16, "num_key_value_heads": 4, "max_position_embeddings": 32768, "rms_norm_eps": 1e-6,
          "rope_theta": 2e6, "hidden_act": "silu", "no_rope_layer_interval": 4, "tie_word_embeddings": true,
          "bos_token_id": 128000, "eos_token_id": 128001, "pad_token_id": 128004 }
        """,
        Read);

    private static DecoderTraits Read(FamilyConfig config)
    {
        // Despite the name, a 1 marks a layer with rope.
        bool[] rotates = config.Settings.Bools("no_rope_layers")
            ?? config.EachLayer(layer => (layer + 1) % config.Count("no_rope_layer_interval") != 0);
        if (rotates.Length < config.LayerCount)
        {
            throw config.Settings.Wrong("no_rope_layers", $"a list with an entry for all {config.LayerCount} layers");
        }

        bool slides = config.Flag("use_sliding_window") && config.Window is not null;
        (Rope rope, int?[] windows) = (config.Rope(), config.Windows(config.Window, i => slides && !rotates[i]));
        return config.WithBiases(config.Decoder(i => new LayerTraits(rotates[i] ? rope : null, windows[i])));
    }
}
