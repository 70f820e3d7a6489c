using System.Text.Json;
using OrtZipServ.Generation;

namespace OrtZipServ.Provider.Tests;

public sealed class RealExportTests
{
    [SkippableTheory]
    [InlineData("smollm2-135m")]
    [InlineData("genai-qwen2-fp32")]
    [InlineData("optimum-llama-fp32")]
    [InlineData("optimum-gpt2-fp32")]
    [InlineData("optimum-t5-merged-fp32")]
    [InlineData("dynamo-llama-fp32")]
    public void AnUnmodifiedExport_IsCompressedAtLoad_AndGivesItsTokens(string name)
    {
        string folder = RealModels.Folder(name);
        var files = ModelFiles.Locate(folder);
        Assert.NotEmpty(TestSession.CompressedAtLoad(files.Decoder));

        using var model = new LanguageModel(files, new SessionSettings { PluginProvider = true });

        Assert.All(Cases(folder), expected =>
        {
            int[] tokens = Ids(expected, "greedy_ids");
            var options = new GenerationOptions { MaxTokens = tokens.Length, IgnoreEndTokens = true };
            Assert.Equal(tokens, model.Generate([Ids(expected, "input_ids")], options).Completions[0].Tokens);
        });
    }

    [SkippableFact]
    public void TheSample_ContinuesAPromptAsExpected()
    {
        string folder = RealModels.Folder("smollm2-135m");
        JsonElement expected = Cases(folder)[0];

        string printed = Programs.Run("PluginProvider", folder, expected.At("prompt").AsString()!);

        Assert.Equal($"{expected.At("prompt")}{expected.At("greedy_text")}\n", printed);
    }

    private static JsonElement[] Cases(string folder)
    {
        JsonElement[] cases = [.. JsonFile.Read(Path.Combine(folder, "expected.json")).At("cases").Items()];
        Assert.NotEmpty(cases);
        return cases;
    }

    private static int[] Ids(JsonElement expected, string field) =>
        [.. expected.At(field).Items().Select(id => id.GetInt32())];
}
