using System.Text.Json;
using Microsoft.ML.OnnxRuntimeGenAI;
using OrtZipServ.Generation;

namespace OrtZipServ.Rewrite.Tests;

public sealed class RealExportTests : RewriteTest
{
    [SkippableTheory]
    [InlineData("smollm2-135m")]
    [InlineData("genai-llama-fp32")]
    [InlineData("genai-llama-spm-fp32")]
    [InlineData("genai-llama-int4")]
    [InlineData("genai-qwen2-fp32")]
    [InlineData("optimum-llama-fp32")]
    [InlineData("optimum-gpt2-fp32")]
    [InlineData("optimum-t5-merged-fp32")]
    [InlineData("dynamo-llama-fp32")]
    [InlineData("genai-llama-tied-fp16", CompressionTarget.Cpu)]
    [InlineData("genai-llama-bf16", CompressionTarget.Cpu)]
    [InlineData("genai-qwen3-bf16", CompressionTarget.Cpu)]
    [InlineData("dynamo-llama-bf16", CompressionTarget.Cpu)]
    public void AnExport_CompressesVerifiesRestoresAndGivesItsTokens(string name, CompressionTarget target = default)
    {
        string original = RealModels.Folder(name);
        (int[][] prompts, int[][] expected) = Cases(original);

        // Quantised arithmetic varies with the processor.
        expected = name.EndsWith("int4", StringComparison.Ordinal)
            ? Generate(original, prompts, expected[0].Length)
            : expected;
        CompressionReport report =
            ModelCompressor.Compress(original, Folder["out"], new CompressOptions { Target = target });
        Assert.True(report.OutputBytes < report.InputBytes);
        Assert.Empty(ModelVerifier.Verify(original, Folder["out"]).Differences);
        Assert.Equal(expected, Generate(Folder["out"], prompts, expected[0].Length));
        if (File.Exists(Path.Join(original, "genai_config.json")))
        {
            Assert.Equal(expected, GenerateWithGenAI(Folder["out"], prompts, expected[0].Length));
        }

        ModelRestorer.Restore(Folder["out"], Folder["back"]);
        if (name == "smollm2-135m")
        {
            Assert.InRange((double)SizeOfFolder(Folder["out"]) / SizeOfFolder(original), 0.3, 0.365);
            Assert.Empty(ModelVerifier.Verify(original, Folder["back"]).Differences);
        }
        else
        {
            Assert.Equal(expected, Generate(Folder["back"], prompts, expected[0].Length));
        }
    }

    [SkippableTheory]
    [InlineData("genai-llama-tied-fp16")]
    [InlineData("genai-llama-bf16")]
    [InlineData("genai-qwen3-bf16")]
    [InlineData("genai-qwen2-fp32")]
    [InlineData("optimum-gpt2-fp32")]
    [InlineData("optimum-t5-merged-fp32", "decoder_model_merged.onnx")]
    [InlineData("dynamo-llama-bf16")]
    public void AnExport_ComesBackFieldForField(string name, string file = "model.onnx") =>
        Assert.Equal(
            name.EndsWith("bf16", StringComparison.Ordinal),
            RoundTripWithoutRunning(Path.Join(RealModels.Folder(name), file)).NeedsCpuTarget);

    [SkippableTheory]
    [InlineData("genai-qwen3.5-moe-fp32", CompressionTarget.Original)]
    [InlineData("genai-lfm2-moe-bf16", CompressionTarget.Cpu)]
    public void AnExportWithExperts_HasThemAllCompressed_AndGivesItsTokens(string name, CompressionTarget target)
    {
        string original = RealModels.Folder(name);
        (int[][] prompts, int[][] expected) = Cases(original);
        ModelCompressor.Compress(original, Folder["out"], new CompressOptions { Target = target });

        string[] ops = [.. PlainModel.Parse(Folder["out/model.onnx"]).AllNodes().Select(node => node.OpType)];
        Assert.Equal(["ZipMoE"], ops.Where(op => op.EndsWith("MoE", StringComparison.Ordinal)).Distinct());
        Assert.Empty(ModelVerifier.Verify(original, Folder["out"]).Differences);
        Assert.Equal(expected, GenerateWithGenAI(Folder["out"], prompts, expected[0].Length));
        RoundTripWithoutRunning(Path.Join(original, "model.onnx"));
    }

    [SkippableFact]
    public void ATrueFloat32Export_CompressesOnlyByRounding()
    {
        string original = RealModels.Folder("legacy-bert-true-fp32");
        AssertRefused("--round-to-bf16", original, Folder["out"]);
        Assert.InRange(
            ModelCompressor.Compress(original, Folder["out"], new CompressOptions { RoundToBFloat16 = true })
                .LargestError,
            1e-6,
            1e-2);
    }

    private static long SizeOfFolder(string folder) => new DirectoryInfo(folder).GetFiles().Sum(file => file.Length);

    private static (int[][] Prompts, int[][] Tokens) Cases(string folder)
    {
        JsonElement cases =
            JsonElement.Parse(File.ReadAllText(Path.Join(folder, "expected.json"))).GetProperty("cases");
        int[][] Ids(string key) =>
            [.. cases.EnumerateArray().Select(item => item.GetProperty(key).Deserialize<int[]>()!)];
        return (Ids("input_ids"), Ids("greedy_ids"));
    }

    private static int[][] Generate(string folder, int[][] prompts, int count)
    {
        using var model = new LanguageModel(ModelFiles.Locate(folder), new SessionSettings { Threads = 1 });
        var options = new GenerationOptions { MaxTokens = count };
        return [.. prompts.Select(prompt => model.Generate([prompt], options).Completions[0].Tokens.ToArray())];
    }

    internal static int[][] GenerateWithGenAI(string folder, int[][] prompts, int count)
    {
        using var model = new Model(folder);
        return Array.ConvertAll(prompts, prompt =>
        {
            using var parameters = new GeneratorParams(model);
            parameters.SetSearchOption("max_length", prompt.Length + count);
            using var generator = new Generator(model, parameters);
            generator.AppendTokens(prompt);
            while (!generator.IsDone())
            {
                generator.GenerateNextToken();
            }

            return generator.GetSequence(0)[prompt.Length..].ToArray();
        });
    }
}
