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

    public static ModelConfig Read(ModelFiles files)
    {
        JsonElement genAI = files.ReadJson("genai_config.json");
        JsonElement generation = files.ReadJson("generation_config.json");
        JsonElement config = files.ReadJson("config.json");
        JsonElement model = genAI.At("model");
        JsonElement[] sources = [model.At("decoder"), model, generation, config.At("text_config"), config];

        int? Number(params string[] names) => sources
            .SelectMany(source => names.Select(name => source.At(name).AsInt()))
            .FirstOrDefault(value => value > 0);

        int? heads = Number("num_attention_heads", "n_head", "num_heads");
        return new ModelConfig
        {
            ContextLength = Number("context_length", "max_position_embeddings", "n_positions", "max_seq_len"),
            EndTokens = sources
                .SelectMany(source => source.At("eos_token_id").Items())
                .Select(id => id.AsInt())
                .OfType<int>()
                .ToHashSet(),
            DecoderStartToken = Number("decoder_start_token_id") ?? 0,
            HeadSize = Number("head_size", "head_dim", "d_kv") ?? Number("hidden_size", "n_embd", "d_model") / heads,
            KeyValueHeads = Number("num_key_value_heads") ?? heads,
            SlidingWindow = model.At("decoder", "sliding_window", "window_size").AsInt()
                ?? Number("sliding_window", "window_size"),
            VocabularySize = Number("vocab_size"),
            SharesCacheBuffer = genAI.At("search", "past_present_share_buffer").AsBool() ?? false,
        };
    }
}
