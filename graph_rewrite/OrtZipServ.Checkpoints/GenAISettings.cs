using System.Text.Json.Nodes;
using OrtZipServ.Checkpoints.Families;
using OrtZipServ.Checkpoints.Graph;
using OrtZipServ.Checkpoints.Traits;
using OrtZipServ.Json;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Checkpoints;

/// <summary>The <c>genai_config.json</c> of a built decoder. The names of its inputs are GenAI's defaults.</summary>
internal static class GenAISettings
{
    public const string ModelName = "model.onnx";

    /// <summary>
    /// GenAI allocates a cache of <c>max_length</c> up front. An app that wants more sets that option.
    /// </summary>
    private const int DefaultLength = 4096;

    /// <summary>Transformers' value where a model gives none.</summary>
    private const int DefaultTopK = 50;

    public static JsonObject Of(CheckpointConfig config, JsonSettings generation, GraphOptions graph) => new()
    {
        ["model"] = Model(config, generation, graph),
        ["search"] = new JsonObject
        {
            ["max_length"] = Math.Min(graph.Context, DefaultLength),
            ["past_present_share_buffer"] = true,
            ["do_sample"] = generation.Bool("do_sample") ?? false,
            ["temperature"] = generation.Number("temperature") ?? 1,
            ["top_k"] = Math.Clamp(
                generation.Mentions("top_k") ? generation.Int("top_k") ?? 0 : DefaultTopK, 0, config.Traits.Vocabulary),
            ["top_p"] = generation.Number("top_p") ?? 1,
            ["repetition_penalty"] = generation.Number("repetition_penalty") ?? 1,
        },
    };

    private static JsonObject Model(CheckpointConfig config, JsonSettings generation, GraphOptions graph)
    {
        var model = new JsonObject
        {
            ["type"] = config.Family.GenAIType,
            ["vocab_size"] = config.Traits.Vocabulary,
            ["context_length"] = graph.Context,
            ["decoder"] = Decoder(config.Traits, graph),
        };

        // The family's defaults count only where no file speaks. Some files say -1 for no token.
        JsonSettings[] files = [generation, config.Root, config.Root.Section("text_config")];
        int[] Tokens(string key) =>
        [
            .. (files.Any(file => file.Mentions(key)) ? files : [config.Text.Settings])
                .SelectMany(file => file.Ints(key) ?? []).Where(id => id >= 0 && id < config.Traits.Vocabulary)
                .Distinct(),
        ];

        int[] ends = Tokens("eos_token_id");
        if (Tokens("bos_token_id") is [int first, ..])
        {
            model["bos_token_id"] = first;
        }

        if (ends.Length > 0)
        {
            model["eos_token_id"] = new JsonArray([.. ends.Select(id => (JsonNode)id)]);
        }

        model["pad_token_id"] = Tokens("pad_token_id").Concat(ends).FirstOrDefault();
        return model;
    }

    private static JsonObject Decoder(DecoderTraits traits, GraphOptions graph) => new()
    {
        ["filename"] = ModelName,
        ["hidden_size"] = traits.Hidden,
        ["head_size"] = traits.HeadSize,
        ["num_attention_heads"] = traits.Heads,
        ["num_key_value_heads"] = traits.KeyValueHeads,
        ["num_hidden_layers"] = traits.Layers.Count,
        ["session_options"] = new JsonObject
        {
            ["provider_options"] = graph.Type == ElementType.Float
                ? new JsonArray()
                : new JsonArray(new JsonObject { ["cuda"] = new JsonObject() }),
        },
    };
}
