using System.Diagnostics;
using System.Text.Json;
using OrtZipServ.Cli.Tests;

namespace OrtZipServ.Generation.Tests;

/// <summary>What <c>bench</c> and <c>demo</c> report, on sizes too small for timings to mean anything.</summary>
public sealed class BenchCommandTests
{
    [Fact]
    public void Bench_TimesEachLayerAtEachTokenCount_AndLeavesNothingBehind()
    {
        using var scratch = new TemporaryFolder();
        ProcessStartInfo start = Ortzip.StartInfo(
            "bench", "--families", "smollm2-135m", "--layers", "down,100x70", "--tokens", "1,8",
            "--working-set", "2", "--threads", "1", "--json");
        start.Environment["TMPDIR"] = scratch.Root;

        JsonElement json = Ortzip.Run(start).AssertSucceeded().Json;

        JsonElement[] results = [.. json.At("results").Items()];
        Assert.Equal(
            ["down 576 1", "down 576 8", "matrix 100 1", "matrix 100 8"],
            results.Select(result => $"{result.At("layer")} {result.At("rows")} {result.At("tokens")}"));
        Assert.All(results, result =>
        {
            double ratio = Median(result.At("peer_milliseconds")) / Median(result.At("ours_milliseconds"));
            Assert.Equal(ratio, result.At("speedup").GetDouble());
            Assert.True(result.At("compressed_bytes").GetInt64() >= 2_000_000);
        });
        Assert.Equal([1, 8], json.At("summary").Items().Select(row => row.At("tokens").GetInt32()));
        Assert.True(json.At("machine", "read_bytes_per_second").GetDouble() > 0);
        Assert.Empty(Directory.GetDirectories(scratch.Root));
    }

    [Fact]
    public void Bench_TimesALayerOfExpertsAgainstOnnxRuntimesMoE()
    {
        JsonElement json = Ortzip
            .Run("bench", "--layers", "experts", "--tokens", "17", "--working-set", "1", "--rounds", "1", "--json")
            .AssertSucceeded().Json;

        JsonElement result = Assert.Single(json.At("results").Items());
        Assert.Equal("ONNX Runtime's FP32 MoE", json.At("peer").GetString());
        Assert.Equal("qwen3-30b-a3b experts 24", $"{result.At("family")} {result.At("layer")} {result.At("matrices")}");
        Assert.InRange(result.At("compressed_bytes").GetDouble() / (24 * 768 * 2048 * sizeof(ushort)), 0.68, 0.72);
    }

    [Fact]
    public void Bench_ComparesACompressedModelWithItsRestoredOriginal()
    {
        using var tiny = new TinyLlama();
        using var output = new TemporaryFolder();
        Ortzip.Run("compress", Path.Combine(tiny.Folder, "model.onnx"), "-o", output["zip.onnx"]).AssertSucceeded();
        File.Copy(Path.Combine(tiny.Folder, "genai_config.json"), output["genai_config.json"]);

        JsonElement json = Ortzip
            .Run("bench", output["zip.onnx"], "--tokens", "24", "--rounds", "1", "--threads", "1", "--json")
            .AssertSucceeded().Json;

        Assert.Equal(
            ["decode 1", "prefill 24"], json.At("results").Items().Select(r => $"{r.At("layer")} {r.At("tokens")}"));
        Assert.True(json.At("compressed", "bytes").GetInt64() < json.At("original", "bytes").GetInt64());
        Assert.True(json.At("original", "peak_memory_bytes").GetInt64() > 0);
        Assert.True(json.At("tokens_agree").GetBoolean());
    }

    [Fact]
    public void Demo_PrintsTheComparison()
    {
        using TinyLlama tiny = new TinyLlama().WithTokenizer();

        string printed = Ortzip.Run("demo", tiny.Folder, "--threads", "1").AssertSucceeded().Output;

        Assert.All(["Size on disk", "memory", "tokens/s", "chose the same 32"], text => Assert.Contains(text, printed));
    }

    [Theory]
    [InlineData("--tokens", "1,x", "numbers from 1")]
    [InlineData("--families", "gpt", "llama-3.1-8b")]
    [InlineData("--layers", "8x8", "shapes from 64x64")]
    [InlineData("model", "--layers=o", "Give a MODEL, or")]
    public void Bench_ExplainsABadCommandLine(string first, string second, string cause) =>
        Ortzip.Run("bench", first, second).AssertFailed(cause, exitCode: 2);

    private static double Median(JsonElement spread) => spread.At("median").GetDouble();
}
