using System.Diagnostics;
using System.Text.Json;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Cli.Tests;

public sealed class RewriteCommandTests : IDisposable
{
    private readonly TemporaryFolder _folder = new();

    private string Input => _folder["in model.onnx"];

    private string Output => _folder["größe.onnx"];

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData("compress")]
    [InlineData("verify")]
    [InlineData("restore")]
    [InlineData("set-runtime")]
    public void Help_HasExamples(string command) =>
        Assert.Contains(
            $"Examples:{Environment.NewLine}  ortzip {command} ",
            Ortzip.Run(command, "--help").AssertSucceeded().Output);

    [Fact]
    public void Json_HasTheDocumentedFields()
    {
        ModelBuilder model = ModelBuilder.Linear();
        model.Output(model.Node("MatMul", [model.X, model.Weight("small", ModelBuilder.Width, 2)]));

        JsonElement compressed =
            Ortzip.Run("compress", model.Save(Input), "-o", Output, "--json").AssertSucceeded().Json;
        AssertFields(
            "input_bytes output_bytes library_bytes copied_bytes warnings notes dry_run lossy largest_error "
            + "needs_cpu_target compressed left_alone",
            compressed);
        AssertFields(
            "model name shape type bytes compressed_bytes shared_with rounding_error",
            compressed.GetProperty("compressed")[0]);
        AssertFields("model name shape type bytes reason detail", compressed.GetProperty("left_alone")[0]);
        Assert.Equal("no_gain", compressed.GetProperty("left_alone")[0].GetProperty("reason").GetString());

        JsonElement verified = Ortzip.Run("verify", Input, Output, "--run", "--json").AssertSucceeded().Json;
        AssertFields("ok tensors blobs widened lossy differences libraries warnings run", verified);
        AssertFields("largest_difference largest_value model output ok", verified.GetProperty("run"));
        Assert.InRange(verified.GetProperty("run").GetProperty("largest_difference").GetDouble(), 0, 1e-6);

        AssertFields(
            "input_bytes output_bytes restored_tensors widened lossy warnings",
            Ortzip.Run("restore", Output, "-o", _folder["back.onnx"], "--json").AssertSucceeded().Json);
        AssertFields("error", Ortzip.Run("compress", Input, "-o", Output, "--json").AssertFailed("--force").Json);
    }

    [Fact]
    public void PipedText_IsPlainInAnyLocale()
    {
        ModelBuilder model = ModelBuilder.Linear(ElementType.Bfloat16);
        model.Output(model.Node("MatMul", [model.X, model.Weight("[red]\e[2J", ModelBuilder.Width, 2)]));
        ProcessStartInfo start = Ortzip.StartInfo("compress", model.Save(Input), "-o", Output);
        (start.Environment["LC_ALL"], start.Environment["GITHUB_ACTIONS"]) = ("de_DE.UTF-8", "true");

        Outcome outcome = Ortzip.Run(start).AssertSucceeded();
        Assert.Matches(@"Size: 33\.\d kB -> \d+\.\d kB", outcome.Output);
        Assert.Contains(@"[red]\u001b[2J", outcome.Output);
        Assert.Contains("--target cpu", outcome.Output);
        Assert.DoesNotContain('\e', outcome.Output);
        Assert.Empty(outcome.Error);

        // Neither model loads on the CPU as it is.
        Assert.Contains(
            "Largest output difference", Ortzip.Run("verify", Input, Output, "--run").AssertSucceeded().Output);
    }

    [Fact]
    public void Rounding_IsCalledLossyAndFailsTheComparison()
    {
        var model = new ModelBuilder();
        model.Output(
            model.Node(
                "MatMul",
                [model.X, model.Add(ModelBuilder.InexactTensor("w", ElementType.Float, ModelBuilder.Width, 64))]));
        Assert.Contains(
            "lossy",
            Ortzip.Run("compress", model.Save(Input), "-o", Output, "--round-to-bf16").AssertSucceeded().Output);
        Ortzip.Run("verify", Output).AssertSucceeded();

        Outcome outcome = Ortzip.Run("verify", Input, Output, "--run", "--json");
        Assert.Equal(1, outcome.ExitCode);
        Assert.InRange(outcome.Json.GetProperty("run").GetProperty("largest_difference").GetDouble(), 1e-5, 1e-2);
    }

    [Fact]
    public void BitsAWeight_CountATiedMatrixOnce()
    {
        ModelBuilder model = ModelBuilder.Linear();
        TensorProto copy = ModelBuilder.Tensor("copy", ElementType.Float, [ModelBuilder.Width, ModelBuilder.Width]);
        model.Output(model.Node("MatMul", [model.X, model.Add(copy)]));
        Assert.Matches(
            @"2 tensors, 16,384 weights, to 11\.\d\d bits",
            Ortzip.Run("compress", model.Save(Input), "--dry-run").AssertSucceeded().Output);
    }

    [Fact]
    public void WrongUsage_ExitsWithTwo()
    {
        Ortzip.Run("compress", Input).AssertFailed("-o OUTPUT", exitCode: 2);
        Ortzip.Run("compress", Input, "-o", Output, "--target", "tpu").AssertFailed("'tpu'", exitCode: 2);
        Ortzip.Run("verify", Input, "--run").AssertFailed("both models", exitCode: 2);
    }

    private static void AssertFields(string names, JsonElement value) =>
        Assert.Equal(names.Split(' '), value.EnumerateObject().Select(field => field.Name));
}
