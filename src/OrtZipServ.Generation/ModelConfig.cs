using System.Text.Json;

namespace OrtZipServ.Generation;

/// <summary>What decoding needs and the graph does not say, from GenAI's or Transformers' configuration.</summary>
internal sealed record ModelConfig
{
    /// <summary>The most tokens, prompt included, that the model has positions for.</summary>
    public int? ContextLength { get; init; }

    public IReadOnlySet<int> EndTokens { get; init; } = new HashSet<int>();

    /// <summary>The first token of a decoder that follows an encoder.</summary>
    public int DecoderStartToken { get; init; }

    public int? HeadSize { get; init; }

    public int? KeyValueHeads { get; init; }

    public int? SlidingWindow { get; init; }

    /// <summary>The number of rows in the embedding table.</summary>
    public int? VocabularySize { get; init; }

    /// <summary>Whether attention can append to a cache that is both its input and its output.</summary>
    public bool SharesCacheBuffer { get; init; }

    /// <summary>
    /// The longest sequence that LongRoPE rotates with its short factors. One token more changes the rotation of
    /// every key, so the whole sequence has to be read again.
    /// </summary>
    public int? ShortRopeLength { get; init; }

    public static ModelConfig Read(ModelFiles files)
    {
        JsonSettings genAI = files.ReadSettings("genai_config.json");
        JsonSettings generation = files.ReadSettings("generation_config.json");
        JsonSettings config = files.ReadSettings("config.json");
        JsonSettings model = genAI.Section("model"), decoder = model.Section("decoder");
        JsonSettings[] sources = [decoder, model, generation, config.Section("text_config"), config];

        int? Number(params string[] names) => sources
            .SelectMany(source => names.Select(name => Size(source, name)))
            .FirstOrDefault(value => value > 0);

        int? heads = Number("num_attention_heads", "n_head", "num_heads");
        return new ModelConfig
        {
            ContextLength = Number("context_length", "max_position_embeddings", "n_positions", "max_seq_len"),
            EndTokens = sources.SelectMany(source => source.Ints("eos_token_id") ?? []).ToHashSet(),
            DecoderStartToken = Number("decoder_start_token_id") ?? 0,
            HeadSize = Number("head_size", "head_dim", "d_kv") ?? Number("hidden_size", "n_embd", "d_model") / heads,
            KeyValueHeads = Number("num_key_value_heads") ?? heads,
            SlidingWindow = Size(decoder.Section("sliding_window"), "window_size")
                ?? Number("sliding_window", "window_size"),
            VocabularySize = Number("vocab_size"),
            SharesCacheBuffer = genAI.Section("search").Bool("past_present_share_buffer") ?? false,
            ShortRopeLength = ReadShortRopeLength(config, model),
        };
    }

    /// <summary>Null for a size that is unlimited, turned off, or given for each layer.</summary>
    private static int? Size(JsonSettings source, string key) => source.Element.At(key) switch
    {
        { ValueKind: not (JsonValueKind.Number or JsonValueKind.String) } => null,
        var value when value.AsNumber() > int.MaxValue => null,
        _ => source.Int(key),
    };

    private static int? ReadShortRopeLength(JsonSettings config, JsonSettings model)
    {
        const string Key = "original_max_position_embeddings";
        if (!config.Exists)
        {
            // GenAI's configuration does not give the length, which is the same for all of this family.
            return model.Text("type") == "phi3" ? 4096 : null;
        }

        JsonSettings rope = config.Section(config.Has("rope_scaling") ? "rope_scaling" : "rope_parameters");
        return rope.Has("long_factor") ? Size(config, Key) ?? Size(rope, Key) : null;
    }
}
