namespace OrtZipServ.Packaging.Tests;

/// <summary>The packages in the other kinds of app that ONNX Runtime's own package serves.</summary>
[Collection(nameof(Feed))]
public sealed class AppKindTests(Feed feed)
{
    [Fact]
    public void OlderFrameworks_Build_AndNetFrameworkGetsTheNativeLibrary()
    {
        const string Properties = """
            <TargetFramework />
            <TargetFrameworks>net48;netstandard2.0;net9.0</TargetFrameworks>
            <LangVersion>latest</LangVersion>
            <PlatformTarget>AnyCPU</PlatformTarget>
            """;
        string app = feed.NewApp("tests/OrtZipServ.Packaging.Tests/OldApp", Properties, "OrtZipServ", Feed.Ort);

        Feed.Output(app, "dotnet", "build");

        Assert.Equal(
            File.ReadAllBytes(feed.NativeLibrary("win-x64")),
            File.ReadAllBytes(Path.Join(app, "bin/Debug/net48/runtimes/win-x64/native/libortzipserv.dll")));
    }

    [Fact]
    public void ANativeAotApp_OnTheOldestOnnxRuntime_PublishesWithoutWarningsAndDoesTheMainJob()
    {
        const string Properties = """
            <PublishAot>true</PublishAot>
            <TrimmerSingleWarn>false</TrimmerSingleWarn>
            <InvariantGlobalization>true</InvariantGlobalization>
            """;
        string app =
            feed.NewApp(LinearJob.AppSources, Properties, "OrtZipServ.Rewrite", $"{Feed.Ort}/{Feed.OldestOrt}");
        var job = new LinearJob(feed.NewFolder());

        Assert.DoesNotContain("warning", Feed.Output(app, "dotnet", "publish", "--output", "published"));

        Assert.Equal(
            job.ExpectedAppOutput,
            Feed.Output(app, Path.Join(app, "published", "App"), job.Original, job.Compressed, job.Input));
    }

    [Fact]
    public void ASingleFileGenAIApp_OnNet8_CompressesACheckpoint_AndKeepsItsModelsLibrary()
    {
        const string Properties = """
            <TargetFramework>net8.0</TargetFramework>
            <PublishSingleFile>true</PublishSingleFile>
            <IncludeNativeLibrariesForSelfExtract>true</IncludeNativeLibrariesForSelfExtract>
            """;
        string[] packages = ["OrtZipServ.Checkpoints", $"{Feed.Ort}GenAI", "Microsoft.Extensions.AI.Abstractions"];
        string app = feed.NewApp("tests/OrtZipServ.Packaging.Tests/GenAIApp", Properties, packages);
        string checkpoint = CountingCheckpoint.Write(feed.NewFolder());
        string work = feed.NewFolder();

        Feed.Output(app, feed.Tool, "compress", checkpoint, "-o", "model");
        Feed.Output(app, "dotnet", "publish", "--runtime", "linux-x64", "--self-contained", "--output", work);
        string printed = Feed.Output(
            work, "env", $"DOTNET_BUNDLE_EXTRACT_BASE_DIR={work}/unpacked", "./App", checkpoint, $"{work}/compressed");

        Assert.Equal("0 differ\n5 6 7 8\n5 6 7 8\n", printed);
    }
}
