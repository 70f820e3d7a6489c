using System.Diagnostics;
using OrtZipServ.Checkpoints.Tests.Hub;
using OrtZipServ.Cli.Tests;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Tests;

/// <summary>Checkpoints through the command, from a folder and by their name on a stand-in for the Hub.</summary>
public sealed class CommandTests : IDisposable
{
    private readonly TestCheckpoint _checkpoint = new TestCheckpoint().Save(shards: 2);
    private readonly StandInHub _hub = new();

    public CommandTests()
    {
        Array.ForEach(
            Directory.GetFiles(_checkpoint.Folder),
            file => _hub.Files[Path.GetFileName(file)] = File.ReadAllBytes(file));
        Array.ForEach(
            ["onnx/model.onnx", "consolidated.safetensors", "original/x.pth", "LICENSE"],
            name => _hub.Files[name] = [1, 2]);
    }

    private string Cache => _checkpoint["../cache"];

    private CheckpointOptions FromHub => new() { Hub = _hub.Settings(Cache) };

    private IEnumerable<string?> Cached => Directory.GetFiles(Cache, "*", SearchOption.AllDirectories)
        .Where(file => file.Contains("snapshots")).Select(Path.GetFileName).Order(StringComparer.Ordinal);

    public void Dispose()
    {
        _hub.Dispose();
        _checkpoint.Dispose();
    }

    [Fact]
    public void AName_IsDownloadedCompressedAndVerified_WithOnlyTheFilesThatAreNeeded()
    {
        Outcome compressed = Run("compress", StandInHub.Name, "-o", _checkpoint.Output).AssertSucceeded();
        Outcome verified = Run("verify", StandInHub.Name, _checkpoint.Output, "--run").AssertSucceeded();

        Assert.Equal(
            ["LICENSE", .. Directory.GetFiles(_checkpoint.Folder).Select(Path.GetFileName).Order()],
            Cached);
        Assert.Single(compressed.Output.Split('\n'), line => line.Contains("layernorm"));
        Assert.Contains("bit for bit", verified.Output);
        Assert.True(File.Exists(Path.Join(_checkpoint.Output, "LICENSE")));
    }

    [Fact]
    public void AnUnknownFamily_IsRefusedBeforeAnyWeights()
    {
        _hub.Files["config.json"] = """{ "model_type": "mamba" }"""u8.ToArray();

        Assert.Contains(
            "mamba", Assert.Throws<ModelException>(() => _checkpoint.Compress(FromHub, StandInHub.Name)).Message);
        Assert.Equal(["config.json"], Cached);
    }

    [Fact]
    public void AnOutputThatExists_IsRefusedBeforeAnyWeights()
    {
        _checkpoint.Compress();

        var refusal = Assert.Throws<ModelException>(
            () => CheckpointCompressor.Compress(StandInHub.Name, _checkpoint.Output, FromHub));

        Assert.Contains("already exists", refusal.Message);
        Assert.Equal(["config.json", "model.safetensors.index.json"], Cached);
    }

    [Fact]
    public void WhenTheHubFails_TheCacheServes_AndTheReportSaysSo()
    {
        _checkpoint.Compress(FromHub, StandInHub.Name);
        _hub.Fault = (_, _) => StandInHub.Refusal(503, "Down");

        Assert.Contains(_checkpoint.Compress(FromHub, StandInHub.Name).Notes, note => note.Contains("cached copy"));
    }

    [Fact]
    public void AFolderWithOnnxFilesToo_IsTakenAsThose_WithAHint()
    {
        _checkpoint.Compress();
        ModelRestorer.Restore(_checkpoint.Output, _checkpoint["../plain"]);
        Directory.Move(_checkpoint["../plain"], _checkpoint["onnx"]);

        Outcome outcome = Run("compress", _checkpoint.Folder, "--dry-run").AssertSucceeded();

        Assert.Contains($"give '{_checkpoint["config.json"]}'", outcome.Output);
        Run("compress", _checkpoint.Folder, "--dry-run", "--target", "cuda").AssertFailed(
            "is for checkpoints", exitCode: 2);
    }

    [Fact]
    public void InspectAndDemo_TakeACheckpoint_AndGenerateSaysToCompressIt()
    {
        Assert.Equal(
            "bfloat16", Run("inspect", _checkpoint.Folder, "--json").Json.At("tensors")[0].At("type").AsString());
        Assert.True(Run("demo", _checkpoint.Folder, "--json", "--threads", "1").Json.At("tokens_agree").AsBool());
        Run("generate", _checkpoint.Folder, "--prompt", "a").AssertFailed("ortzip compress");
    }

    private Outcome Run(params string[] arguments)
    {
        ProcessStartInfo start = Ortzip.StartInfo(arguments);
        start.Environment["HF_ENDPOINT"] = _hub.Hub.Address.ToString();
        start.Environment["HF_HOME"] = start.Environment["HF_HUB_CACHE"] = Cache;
        Array.ForEach(
            ["HF_TOKEN", "HUGGING_FACE_HUB_TOKEN", "HF_TOKEN_PATH", "HF_HUB_OFFLINE", "TRANSFORMERS_OFFLINE"],
            name => start.Environment.Remove(name));
        return Ortzip.Run(start);
    }
}
