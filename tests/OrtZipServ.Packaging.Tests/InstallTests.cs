using System.Text.Json;

namespace OrtZipServ.Packaging.Tests;

/// <summary>What a user does with the packages and with a clone, outside the checkout.</summary>
[Collection(nameof(Feed))]
public sealed class InstallTests(Feed feed)
{
    [Fact]
    public void ANewApp_DoesTheMainJob_UnderRunAndAfterPublish()
    {
        string app = feed.NewApp(LinearJob.AppSources, "", "OrtZipServ", "OrtZipServ.Rewrite", Feed.Ort);
        string published = feed.NewFolder();
        void AssertDoesTheJob(string folder, string program, params string[] arguments)
        {
            var job = new LinearJob(feed.NewFolder());
            string printed = Feed.Output(folder, program, [.. arguments, job.Original, job.Compressed, job.Input]);
            Assert.Equal(job.ExpectedAppOutput, printed);
        }

        AssertDoesTheJob(app, "dotnet", "run", "--");
        Feed.Output(app, "dotnet", "publish", "--output", Path.Join(published, "portable"));
        Feed.Output(app, "dotnet", "publish", "--output", Path.Join(published, "flat"), "--use-current-runtime",
            "--no-self-contained");
        Directory.Delete(app, recursive: true);
        AssertDoesTheJob(published, "dotnet", Path.Join("portable", "App.dll"));
        AssertDoesTheJob(published, "dotnet", Path.Join("flat", "App.dll"));

        // What .NET Framework gets of the package, which cannot run here on that.
        File.Copy(
            Path.Join(feed.Contents("OrtZipServ"), "lib", "netstandard2.0", "OrtZipServ.dll"),
            Path.Join(published, "portable", "OrtZipServ.dll"),
            overwrite: true);
        AssertDoesTheJob(published, "dotnet", Path.Join("portable", "App.dll"));
    }

    [SkippableFact]
    public void TheToolAndANewApp_TakeARealModelToItsTokens()
    {
        string model = RealModels.Folder("smollm2-135m");
        JsonElement expected = JsonSerializer.Deserialize<JsonElement>(File.ReadAllText(
            Path.Join(model, "expected.json"))).GetProperty("cases")[1];
        string prompt = expected.GetProperty("prompt").GetString()!;
        string folder = feed.NewFolder();
        string app = feed.NewApp("samples/GenerationLoop", "", "OrtZipServ", "Microsoft.ML.Tokenizers", Feed.Ort);

        Feed.Output(folder, feed.Tool, "compress", model, "-o", "zip");

        Assert.Equal($"{prompt}{expected.GetProperty("greedy_text")}\n",
            Feed.Output(app, "dotnet", "run", "--", Path.Join(folder, "zip"), prompt));
    }

    [Fact]
    public void TheTool_CompressesRunsAndMovesAGenAIFolderToWindows()
    {
        string folder = feed.NewFolder();
        var job = new LinearJob(Directory.CreateDirectory(Path.Join(folder, "model")).FullName);
        File.WriteAllText(Path.Join(folder, "model", "genai_config.json"),
            """{ "model": { "decoder": { "filename": "original.onnx" } } }""");

        Feed.Output(folder, feed.Tool, "compress", "model", "-o", "zip");
        Feed.Output(folder, feed.Tool, "verify", job.Original, Path.Join("zip", "original.onnx"), "--run");
        Feed.Output(folder, feed.Tool, "set-runtime", "zip", "win-x64");

        Assert.Equal(File.ReadAllBytes(feed.NativeLibrary("win-x64")),
            File.ReadAllBytes(Path.Join(folder, "zip", "libortzipserv.dll")));
        Assert.Contains("libortzipserv.dll", File.ReadAllText(Path.Join(folder, "zip", "genai_config.json")),
            StringComparison.Ordinal);
    }

    [Fact]
    public void TheTool_TurnsTelemetryOffWhereNativeCodeLooks()
    {
        // --version does not start ONNX Runtime, so nothing is sent even if this fails.
        string hook = $"DOTNET_STARTUP_HOOKS={typeof(StartupHook).Assembly.Location}";

        string printed =
            Feed.Output(feed.Folder, "env", "-u", StartupHook.Switch, hook, feed.Tool, "--version");

        Assert.EndsWith($"{StartupHook.Switch}=1\n", printed);
    }

    [Fact]
    public void TheGpuTool_WhichTheOtherNames_PassesItsSelfTestOnTheSoftwareDevice()
    {
        string[] selfTest = ["selftest", "--device", "cuda", "--no-timing"];
        string device = $"LD_LIBRARY_PATH={Path.Join(Repository.Root, "artifacts", "software_device", "lib")}";

        Feed.Run(feed.Folder, feed.Tool, selfTest).AssertFailed("dotnet tool install --global ortzip.gpu");
        string report = Feed.Output(feed.Folder, "env", [device, feed.InstallTool("ortzip.gpu"), .. selfTest]);

        Assert.Contains("Software device, compute capability", report, StringComparison.Ordinal);
    }

    [Fact]
    public void TheClone_RunsTheReadmesCommand()
    {
        string script = Path.Join(feed.Checkout, "scripts", "ortzip");
        var job = new LinearJob(feed.NewFolder());

        // The first call builds, and none of that may reach stdout.
        string report = Feed.Output(feed.Checkout, script, "compress", job.Original, "-o", job.Compressed, "--json");
        Feed.Output(feed.Checkout, script, "verify", job.Original, job.Compressed, "--run");

        Assert.Equal(1, JsonSerializer.Deserialize<JsonElement>(report).GetProperty("compressed").GetArrayLength());
    }
}
