using System.Diagnostics;
using System.Text.Json;
using OrtZipServ.Checkpoints;
using OrtZipServ.Cli.Tests;

namespace OrtZipServ.Generation.Tests;

[Collection(nameof(CompressedExports))]
public sealed class SampleTests(CompressedExports compressed)
{
    private const string SmolLM = "smollm2-135m";

    [Fact]
    public void PlainSession_PutsTheReferenceTokenFirst()
    {
        using var tiny = new TinyLlama();
        using var output = new TemporaryFolder();
        Ortzip.Run("compress", Path.Combine(tiny.Folder, "model.onnx"), "-o", output["model.onnx"]).AssertSucceeded();
        File.Copy(Path.Combine(tiny.Folder, "genai_config.json"), output["genai_config.json"], overwrite: true);

        string printed = Run("PlainSession", "", output["model.onnx"], "5", "17", "250");

        Assert.StartsWith($"{tiny.Continue([5, 17, 250], 1)[0]}\t", printed);
    }

    [SkippableFact]
    public void GenerationLoop_ContinuesABatchAsExpected()
    {
        JsonElement[] cases = RealExportTests.Expected(SmolLM)[1..];
        string[] prompts = [.. cases.Select(item => item.At("prompt").AsString()!)];

        string printed = Run("GenerationLoop", "", [compressed.Folder(SmolLM), .. prompts]);

        Assert.Equal(string.Concat(cases.Select(item => $"{item.At("prompt")}{item.At("greedy_text")}\n")), printed);
    }

    [SkippableFact]
    public void Chat_AnswersThroughTheChatTemplate()
    {
        JsonElement chat = RealExportTests.Expected(SmolLM)[^1];
        string relative = $"./{Path.GetRelativePath(Path.GetTempPath(), compressed.Folder(SmolLM))}";

        string printed = Run("Chat", $"{chat.At("messages")[0].At("content")}\n", relative);

        Assert.StartsWith(chat.At("greedy_text").AsString(), printed);
    }

    [SkippableFact]
    public void GenerationLoopAndChat_TakeAModelThatWasMadeFromACheckpoint()
    {
        using var folder = new TemporaryFolder();
        CheckpointCompressor.Compress(RealModels.Checkpoint(SmolLM), folder["smol"]);
        JsonElement[] cases = RealExportTests.Expected(SmolLM)[1..];
        string[] prompts = [.. cases.Select(item => item.At("prompt").AsString()!)];

        string continued = Run("GenerationLoop", "", [folder["smol"], .. prompts]);
        string answer = Run("Chat", $"{cases[^1].At("messages")[0].At("content")}\n", folder["smol"]);

        Assert.Equal(string.Concat(cases.Select(item => $"{item.At("prompt")}{item.At("greedy_text")}\n")), continued);
        Assert.StartsWith(cases[^1].At("greedy_text").AsString(), answer);
    }

    private static string Run(string sample, string input, params string[] arguments)
    {
        string configuration = new DirectoryInfo(AppContext.BaseDirectory).Name;
        ProcessStartInfo start = Ortzip.StartInfo(arguments);
        start.ArgumentList[0] =
            Path.Combine(Repository.Root, "artifacts", "bin", sample, configuration, $"{sample}.dll");
        start.WorkingDirectory = Path.GetTempPath();
        start.RedirectStandardInput = true;
        using Process process = Process.Start(start)!;
        process.StandardInput.Write(input);
        process.StandardInput.Close();
        return Ortzip.Finish(process).AssertSucceeded().Output.ReplaceLineEndings("\n");
    }
}
