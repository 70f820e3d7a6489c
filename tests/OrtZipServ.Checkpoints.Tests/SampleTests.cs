using System.Text.Json;
using OrtZipServ.Generation;
using OrtZipServ.Generation.Tokenization;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Checkpoints.Tests;

/// <summary>Checkpoints laid out as their publishers' are, against what Transformers makes of them.</summary>
public sealed class SampleTests : IDisposable
{
    private readonly TemporaryFolder _folder = new();

    public static TheoryData<string> Samples =>
    [
        "llama3.1", "llama-transformers5", "qwen2.5", "qwen3", "mistral", "gemma2", "gemma3", "gemma3-with-vision",
        "phi4-mini", "smollm3", "granite", "qwen3-moe", "mixtral",
    ];

    public void Dispose() => _folder.Dispose();

    [SkippableTheory]
    [MemberData(nameof(Samples))]
    [InlineData("smollm2-135m")]
    public void Compressed_GivesTheExpectedTokensAndLogits(string name)
    {
        string checkpoint = RealModels.Checkpoint(name);
        CheckpointCompressor.Compress(checkpoint, _folder["out"]);
        Case[] cases = Cases(checkpoint);
        (int count, int[][] prompts) = (cases[0].GreedyIds.Length, [.. cases.Select(item => item.InputIds)]);
        var tokenizer = TextTokenizer.Load(ModelFiles.Locate(_folder["out"]));

        Assert.Equal(prompts, cases.Select(item => tokenizer.EncodePrompt(item.Prompt)));
        Assert.Equal(cases.Select(item => item.GreedyIds), Runs.Generate(_folder["out"], count, prompts));
        foreach ((Case item, (int[] tokens, float[] logits)) in cases.Zip(Runs.InGenAI(_folder["out"], count, prompts)))
        {
            Assert.Equal(item.GreedyIds, tokens);
            Runs.AssertClose(item.FirstStepTopLogits, [.. item.FirstStepTopIds.Select(id => logits[id])], 2e-3);
        }

        Assert.True(CheckpointCompressor.Verify(checkpoint, _folder["out"]).Ok);
    }

    [SkippableTheory]
    [MemberData(nameof(Samples))]
    public void CudaGraph_KeepsToTheBuildersOperators_AndWidenedGivesTheExpectedTokens(string name)
    {
        string checkpoint = RealModels.Checkpoint(name);
        CheckpointCompressor.Compress(checkpoint, _folder["cuda"], new() { Target = CheckpointTarget.Cuda });
        ModelRestorer.Restore(_folder["cuda"], _folder["plain"]);
        ModelCompressor.Compress(_folder["plain"], _folder["wide"], new() { Target = CompressionTarget.Cpu });
        Case[] cases = Cases(checkpoint);

        // These three only make the rope tables, and are folded away on the CPU before CUDA sees the graph.
        string[] known =
        [
            "Range", "Cos", "Sin",
            .. Directory.GetDirectories(RealModels.Checkpoint("builder-graphs"), "*-cuda")
                .Concat([RealModels.Folder("genai-qwen3-bf16"), RealModels.Folder("genai-lfm2-moe-bf16")])
                .SelectMany(OperatorsAndAttributes),
        ];
        Assert.Empty(OperatorsAndAttributes(_folder["plain"]).Except(known));
        Assert.Equal(
            cases.Select(item => item.GreedyIds),
            Runs.Generate(_folder["wide"], cases[0].GreedyIds.Length, [.. cases.Select(item => item.InputIds)]));
    }

    [SkippableTheory]
    [MemberData(nameof(Samples))]
    public void GenAIsTokenizer_ReadsTheOutput_AlsoWithTheLengthThatMeansNoLimit(string name)
    {
        string checkpoint = RealModels.Checkpoint(name);
        CheckpointCompressor.Compress(checkpoint, _folder["out"]);
        string settings = _folder["out/tokenizer_config.json"];
        File.WriteAllText(
            settings, """{ "model_max_length": 1000000000000000019884624838656, """ + File.ReadAllText(settings)[1..]);
        using var model = new Microsoft.ML.OnnxRuntimeGenAI.Model(_folder["out"]);
        using var tokenizer = new Microsoft.ML.OnnxRuntimeGenAI.Tokenizer(model);

        Assert.All(Cases(checkpoint), item => Assert.Equal(item.Prompt, tokenizer.Decode(item.InputIds).Trim()));
    }

    [SkippableFact]
    public void SmolLM2_TakesAtMost72PercentOfItsCheckpoint()
    {
        CompressionReport report = CheckpointCompressor.Compress(
            RealModels.Checkpoint("smollm2-135m"), null, compression: new CompressOptions { DryRun = true });

        Assert.InRange((double)(report.OutputBytes + report.LibraryBytes) / report.InputBytes, 0.6, 0.72);
    }

    [SkippableFact]
    public void ACheckpointTrainedInFloat16_GetsTheAdviceOnRounding()
    {
        string checkpoint = RealModels.Checkpoint("llama2-true-fp16");

        var refusal = Assert.Throws<ModelException>(() => CheckpointCompressor.Compress(checkpoint, _folder["out"]));

        Assert.Contains("--round-to-bf16", refusal.Message);
        Assert.True(
            CheckpointCompressor.Compress(checkpoint, _folder["out"], null, new() { RoundToBFloat16 = true }).Lossy);
    }

    private static IEnumerable<string> OperatorsAndAttributes(string folder) =>
        ModelProto.Parser.ParseFrom(File.ReadAllBytes(Path.Join(folder, "model.onnx"))).AllNodes()
            .SelectMany(node => node.Attribute.Select(a => $"{node.OpType}.{a.Name}").Append(node.OpType));

    private static Case[] Cases(string checkpoint) =>
        JsonFile.Read(Path.Join(checkpoint, "expected.json")).At("cases").Deserialize<Case[]>(Case.Json)!;

    private sealed record Case(
        string Prompt, int[] InputIds, int[] GreedyIds, int[] FirstStepTopIds, double[] FirstStepTopLogits)
    {
        public static readonly JsonSerializerOptions Json =
            new() { PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower };
    }
}
