using System.Text.Json;

namespace OrtZipServ.Packaging.Tests;

/// <summary>What a user does with the packages and with a clone, outside the checkout.</summary>
[Collection(nameof(Feed))]
public sealed class InstallTests(Feed feed)
{
    [Fact]
    public void ANewApp_DoesTheMainJob_UnderRunAndAfterPublish()
    {
        string app = feed.NewApp(LinearJob.AppSources, "OrtZipServ", "OrtZipServ.Rewrite");
        string published = feed.NewFolder();
        void AssertDoesTheJob(string folder, string program, params string[] arguments)
        {
            var job = new LinearJob(feed.NewFolder());
            string printed = Run(folder, program, [.. arguments, job.Original, job.Compressed, job.Input]);
            Assert.Equal(job.ExpectedAppOutput, printed);
        }

        AssertDoesTheJob(app, "dotnet", "run", "--");
        Run(app, "dotnet", "publish", "--output", Path.Join(published, "portable"));
        Run(app, "dotnet", "publish", "--output", Path.Join(published, "flat"), "--use-current-runtime",
            "--no-self-contained");
        Directory.Delete(app, recursive: true);
        AssertDoesTheJob(published, "dotnet", Path.Join("portable", "App.dll"));
        AssertDoesTheJob(published, "dotnet", Path.Join("flat", "App.dll"));
    }

    [SkippableFact]
    public void TheToolAndANewApp_TakeARealModelToItsTokens()
    {
        string model = RealModels.Folder("smollm2-135m");
        JsonElement expected = JsonSerializer.Deserialize<JsonElement>(File.ReadAllText(
            Path.Join(model, "expected.json"))).GetProperty("cases")[1];
        string prompt = expected.GetProperty("prompt").GetString()!;
        string folder = feed.NewFolder();
        string tool = InstallTool(folder);
        string app = feed.NewApp(Path.Join("samples", "GenerationLoop"), "OrtZipServ", "Microsoft.ML.Tokenizers");

        Run(folder, tool, "compress", model, "-o", "zip");

        Assert.Equal($"{prompt}{expected.GetProperty("greedy_text")}\n",
            Run(app, "dotnet", "run", "--", Path.Join(folder, "zip"), prompt));
    }

    [Fact]
    public void TheTool_CompressesRunsAndMovesAGenAIFolderToWindows()
    {
        string folder = feed.NewFolder();
        string tool = InstallTool(folder);
        var job = new LinearJob(Directory.CreateDirectory(Path.Join(folder, "model")).FullName);
        File.WriteAllText(Path.Join(folder, "model", "genai_config.json"),
            """{ "model": { "decoder": { "filename": "original.onnx" } } }""");

        Run(folder, tool, "compress", "model", "-o", "zip");
        Run(folder, tool, "verify", job.Original, Path.Join("zip", "original.onnx"), "--run");
        Run(folder, tool, "set-runtime", "zip", "win-x64");

        Assert.Equal(File.ReadAllBytes(feed.NativeLibrary("win-x64")),
            File.ReadAllBytes(Path.Join(folder, "zip", "libortzipserv.dll")));
        Assert.Contains("libortzipserv.dll", File.ReadAllText(Path.Join(folder, "zip", "genai_config.json")),
            StringComparison.Ordinal);
    }

    [Fact]
    public void TheClone_RunsTheReadmesCommand()
    {
        string script = Path.Join(feed.Checkout, "scripts", "ortzip");
        var job = new LinearJob(feed.NewFolder());

        // The first call builds, and none of that may reach stdout.
        string report = Run(feed.Checkout, script, "compress", job.Original, "-o", job.Compressed, "--json");
        Run(feed.Checkout, script, "verify", job.Original, job.Compressed, "--run");

        Assert.Equal(1, JsonSerializer.Deserialize<JsonElement>(report).GetProperty("compressed").GetArrayLength());
    }

    private static string Run(string folder, string program, params string[] arguments) =>
        Feed.Run(folder, program, arguments).AssertSucceeded().Output;

    private string InstallTool(string folder)
    {
        Run(folder, "dotnet", "tool", "install", "ortzip", "--version", feed.Version, "--tool-path", "tools");
        return Path.Join(folder, "tools", "ortzip");
    }
}
