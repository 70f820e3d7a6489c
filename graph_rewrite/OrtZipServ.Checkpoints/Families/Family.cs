using OrtZipServ.Checkpoints.Traits;

namespace OrtZipServ.Checkpoints.Families;

/// <summary>How one <c>model_type</c> of Transformers reads its configuration.</summary>
/// <param name="ModelType">The name in <c>config.json</c>.</param>
/// <param name="GenAIType">The nearest name that ONNX Runtime GenAI knows.</param>
/// <param name="Defaults">JSON with the values that Transformers gives to absent keys, where they are not null.</param>
/// <param name="Read">Turns the configuration, with those filled in, into traits.</param>
internal sealed record Family(
    string ModelType, string GenAIType, string Defaults, Func<FamilyConfig, DecoderTraits> Read)
{
    public static IReadOnlyList<Family> All =>
    [
        Llama.Family,
        Qwen2.Family,
        Qwen3.Family,
        Qwen3Moe.Family,
        Gemma2.Family,
        Gemma3.Family,
        Mistral.Family,
        Mistral.Family with { ModelType = "ministral" },
        Ministral3.Family,
        Mixtral.Family,
        Phi3.Family,
        SmolLM3.Family,
        Granite.Family,
    ];
}
