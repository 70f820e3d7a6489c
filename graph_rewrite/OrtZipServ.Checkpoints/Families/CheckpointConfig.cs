using OrtZipServ.Checkpoints.Traits;
using OrtZipServ.Json;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>A <c>config.json</c>, understood. Reading one proves that we can build its model.</summary>
/// <param name="Family">The text model's family.</param>
/// <param name="Traits">The text model.</param>
/// <param name="Root">The whole file.</param>
/// <param name="Text">The text model's settings, with the family's defaults.</param>
internal sealed record CheckpointConfig(Family Family, DecoderTraits Traits, JsonSettings Root, FamilyConfig Text)
{
    public const string FileName = "config.json";

    public const string ExportInstead =
        "Export the model to ONNX with the onnxruntime-genai builder or Optimum, and compress the export.";

    /// <summary>The types that wrap a text model and a vision tower, each with its usual text model.</summary>
    private static readonly Dictionary<string, string> Wrappers = new()
    {
        ["gemma3"] = "gemma3_text",
        ["mistral3"] = "mistral",
    };

    private static readonly string[] QuantizationKeys = ["quantization_config", "quantization", "compression_config"];

    /// <exception cref="ModelException">The model is not one that we implement.</exception>
    /// <exception cref="InvalidDataException">The file or one of its values is unsound.</exception>
    public static CheckpointConfig Read(JsonSettings root)
    {
        string type = root.Text("model_type") ?? throw root.Wrong("model_type", "the name of the model's family");
        bool nested = Wrappers.TryGetValue(type, out string? usual);
        JsonSettings text = nested ? root.Section("text_config") : root;
        Array.ForEach([root, text], RefuseOtherArithmetic);

        string textType = nested ? text.Text("model_type") ?? usual! : type;
        Family family = Family.All.FirstOrDefault(family => family.ModelType == textType)
            ?? throw new ModelException(
                $"{text.Describe("model_type")}, which is not among the families that are read from checkpoints: "
                + $"{string.Join(", ", Family.All.Select(known => known.ModelType).Concat(Wrappers.Keys).Order())}. "
                + ExportInstead);
        if (root.Texts("architectures") is [_, ..] classes && !classes.Any(WritesText))
        {
            throw FamilyConfig.Unsupported(root, "architectures", "only models that generate text are built");
        }

        if (!text.Exists)
        {
            throw root.Wrong("text_config", "the text model's settings");
        }

        var config = new FamilyConfig(text.Over(JsonSettings.Parse(family.Defaults)), nested);
        DecoderTraits traits = family.Read(config);

        // A wrapper ties by default. Transformers 4 asked the text model instead.
        bool tied = traits.Tied || (nested && (root.Bool("tie_word_embeddings") ?? !text.Has("tie_word_embeddings")));
        return new CheckpointConfig(family, traits with { Tied = tied }, root, config);
    }

    private static bool WritesText(string architecture) =>
        architecture.EndsWith("ForCausalLM", StringComparison.Ordinal)
        || architecture.EndsWith("ForConditionalGeneration", StringComparison.Ordinal);

    /// <summary>Settings that Transformers heeds whatever the family.</summary>
    private static void RefuseOtherArithmetic(JsonSettings settings)
    {
        if (QuantizationKeys.FirstOrDefault(settings.Has) is { } key)
        {
            throw new ModelException(
                $"{settings.Describe(key)}: the checkpoint is quantised, and only 16-bit and 32-bit weights compress. "
                + "Use the model's unquantised checkpoint.");
        }

        void Refuse(string name, bool present, string reason)
        {
            if (present)
            {
                throw FamilyConfig.Unsupported(settings, name, reason);
            }
        }

        const string Causal = "attention is causal";
        Refuse("is_causal", settings.Bool("is_causal") is false, Causal);
        Refuse("use_bidirectional_attention", settings.Bool("use_bidirectional_attention") is true, Causal);
        Refuse("attention_chunk_size", settings.Has("attention_chunk_size"), "attention is not chunked");
        Refuse("per_layer_config", settings.Section("per_layer_config").Keys.Any(), "all layers have one size");
    }
}
