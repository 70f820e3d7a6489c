using OrtZipServ.Measuring.Verification;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Cli.Tests;

public sealed class SideBySideRunTests : IDisposable
{
    private readonly TemporaryFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData(1, 1.001, true)]
    [InlineData(1, 2, false)]
    [InlineData(1, double.NaN, false)]
    [InlineData(1, double.PositiveInfinity, false)]
    [InlineData(double.NegativeInfinity, double.NegativeInfinity, true)]
    [InlineData(double.NaN, double.NaN, true)]
    public void AnOutput_MustStayFiniteAndClose(double expected, double actual, bool ok)
    {
        var larger = RunResult.Of([1e6], [1e6 + 10], "model.onnx", "cache");
        var logits = RunResult.Of([5, expected], [5, actual], "model.onnx", "logits");
        Assert.Equal(ok ? larger : logits, RunResult.Worst([larger, logits]));
        Assert.Equal(ok, logits.Ok);
    }

    // The weights are intact, but the graph tells apart sums that differ in their last bits.
    [Fact]
    public void AGrossDifference_FailsTheCommand()
    {
        var model = new ModelBuilder();
        string x = model.Input("x", ElementType.Float, "tokens", 2048);
        string product = model.Node("MatMul", [x, model.Weight("w", 2048, 64)]);
        string gain = model.Add(ModelBuilder.Tensor("gain", ElementType.Float, [1], [1e9f]));
        model.Output(model.Node("Sin", [model.Node("Mul", [model.Node("Abs", [product]), gain])]));
        ModelCompressor.Compress(model.Save(_folder["in.onnx"]), _folder["out.onnx"]);

        Outcome outcome = Ortzip.Run("verify", _folder["in.onnx"], _folder["out.onnx"], "--run", "--json");

        Assert.Empty(outcome.Json.GetProperty("differences").EnumerateArray());
        Assert.Equal((1, false), (outcome.ExitCode, outcome.Json.GetProperty("ok").GetBoolean()));
    }

    [SkippableTheory]
    [InlineData("genai-mistral-window-fp32", CompressionTarget.Original)]
    [InlineData("genai-qwen3-bf16", CompressionTarget.Cpu)]
    public void AGraphBelowItsConfiguration_Agrees_CompressedAndRestored(string export, CompressionTarget target)
    {
        string source = RealModels.Folder(export);
        Directory.CreateDirectory(_folder["in/decoder"]);
        File.Copy(Path.Join(source, "model.onnx"), _folder["in/decoder/model.onnx"]);
        File.Copy(Path.Join(source, "model.onnx.data"), _folder["in/decoder/model.onnx.data"]);
        File.WriteAllText(
            _folder["in/genai_config.json"],
            File.ReadAllText(Path.Join(source, "genai_config.json")).Replace("model.onnx", "decoder/model.onnx"));
        ModelCompressor.Compress(_folder["in"], _folder["out"], new CompressOptions { Target = target });
        ModelRestorer.Restore(_folder["out"], _folder["back"]);

        Assert.InRange(
            SideBySideRun.Compare(_folder["in"], _folder["out"], [], null, default)!.LargestDifference, 0, 1e-4);
        Assert.Equal(0, SideBySideRun.Compare(_folder["in"], _folder["back"], [], null, default)!.LargestDifference);
    }
}
