using System.Text.Json.Nodes;

namespace OrtZipServ.Rewrite.GenAI;

/// <summary>A section of a <c>genai_config.json</c> that names a model file.</summary>
/// <param name="Keys">The keys that lead to it from <c>model</c>.</param>
/// <param name="Section">The section.</param>
/// <param name="FullPath">The file.</param>
internal sealed record GenAIModel(string[] Keys, JsonObject Section, string FullPath)
{
    /// <summary>
    /// Whether GenAI opens it with session options that can name a library. Of a vision pipeline it does so only for
    /// the attention stage, and only if that is not sent to the CPU.
    /// </summary>
    public bool CanLoadLibrary => Keys is not ["vision", "pipeline", .., var stage]
        || (stage == "vision_attn" && Section["run_on_cpu"]?.ToJsonString() != "true");
}
