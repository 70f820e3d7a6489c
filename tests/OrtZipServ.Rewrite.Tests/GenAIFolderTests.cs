using System.Text;
using System.Text.Json.Nodes;

namespace OrtZipServ.Rewrite.Tests;

public sealed class GenAIFolderTests : RewriteTest
{
    private const string Config = """
        {
            "model": {
                "decoder": {
                    "filename": "model.onnx",
                    "session_options": { "log_id": "größe", "provider_options": [{ "cuda": {} }] }
                },
                "encoder": { "session_options": { "custom_ops_library": "other.so" } },
                "vision": { "filename": "vision.onnx" }
            },
            "search": { "top_p": 1.0 }
        }
        """;

    private static readonly string Library = Path.GetFileName(ZipServLibrary.FindPath());

    public GenAIFolderTests()
    {
        Linear().Save(Input);
        File.WriteAllText(Folder["in/genai_config.json"], Config);
    }

    private JsonNode Sections => JsonNode.Parse(File.ReadAllText(Folder["out/genai_config.json"]))!["model"]!;

    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16")]
    public void EverySession_LoadsTheLibraryUntilRestored(string encoding)
    {
        File.WriteAllText(
            Folder["in/genai_config.json"], Config.ReplaceLineEndings("\r\n"), Encoding.GetEncoding(encoding));
        CompressionReport report = ModelCompressor.Compress(Folder["in"], Folder["out"]);

        Assert.Equal(new FileInfo(Folder[$"out/{Library}"]).Length, report.LibraryBytes);
        Assert.Equal((byte)'{', File.ReadAllBytes(Folder["out/genai_config.json"])[0]);
        Assert.Equal(Library, (string?)Sections["decoder"]!["session_options"]!["custom_ops_library"]);
        Assert.Equal(Library, (string?)Sections["encoder"]!["session_options"]!["custom_ops_libraries"]![0]);
        Assert.Null(Sections["vision"]!["session_options"]);

        ModelRestorer.Restore(Folder["out"], Folder["back"]);
        Assert.Equal(
            JsonNode.Parse(Config)!.ToJsonString(),
            JsonNode.Parse(File.ReadAllText(Folder["back/genai_config.json"]))!.ToJsonString());
        Assert.DoesNotContain(Library, FolderContents.Names(Folder["back"]));
    }

    [Theory]
    [InlineData(CompressionTarget.Original, 1)]
    [InlineData(CompressionTarget.Cpu, 0)]
    public void Providers_AreDroppedForTheCpu(CompressionTarget target, int providers)
    {
        ModelCompressor.Compress(Folder["in"], Folder["out"], new CompressOptions { Target = target });
        Assert.Equal(providers, Sections["decoder"]!["session_options"]!["provider_options"]!.AsArray().Count);
    }

    [Theory]
    [InlineData("dml", CompressionTarget.Original, true)]
    [InlineData("WebGPU", CompressionTarget.Original, true)]
    [InlineData("NvTensorRtRtx", CompressionTarget.Original, true)]
    [InlineData("dml", CompressionTarget.Cpu, false)]
    [InlineData("CUDA", CompressionTarget.Original, false)]
    public void AProviderWithoutOurOperators_DrawsAWarning(string provider, CompressionTarget target, bool warns)
    {
        File.WriteAllText(Folder["in/genai_config.json"], Config.Replace("cuda", provider));
        IReadOnlyList<string> warnings =
            ModelCompressor.Compress(Folder["in"], Folder["out"], new CompressOptions { Target = target }).Warnings;
        Assert.Equal(warns ? 1 : 0, warnings.Count);
        Assert.All(warnings, warning => Assert.Matches($"'{provider}'.*--target cpu", warning));
    }

    [Fact]
    public void Verify_NamesEachLibrary_AndWarnsOfThoseThatAreNotOurs()
    {
        ModelCompressor.Compress(Folder["in"], Folder["out"]);
        VerificationReport report = ModelVerifier.VerifyChecksums(Folder["out"]);
        Assert.Equal([(Library, true), ("other.so", false)], report.Libraries.Select(item => (item.Name, item.IsOwn)));
        Assert.Contains("'other.so', which genai_config.json loads, is missing", Assert.Single(report.Warnings));

        byte[] library = File.ReadAllBytes(Folder[$"out/{Library}"]);
        library[^1] ^= 1;
        File.WriteAllBytes(Folder[$"out/{Library}"], library);
        report = ModelVerifier.Verify(Folder["in"], Folder["out"]);
        Assert.Equal((true, false), (report.Ok, report.Libraries[0].IsOwn));
        Assert.Matches("not this tool's own.*set-runtime", report.Warnings[0]);
    }

    [Fact]
    public void ASharedInitializerWithOtherValues_IsRefused_AndFailsVerification()
    {
        ModelBuilder model = Linear();
        model.Weight("table", Width, Width);
        model.SaveExternal(Input);
        static string Sharing(int offset) => Config.Replace("\"filename\": \"model.onnx\",", $$"""
            "filename": "model.onnx", "shared_initializers": [{
                "name": "table", "data_file": "model.onnx.data", "offset": "{{offset}}", "length": "65536",
                "data_type": 1.0, "shape": [128, 128] }],
            """);
        File.WriteAllText(Folder["in/genai_config.json"], Sharing(0));
        AssertRefused("the entry 'table' of shared_initializers", Folder["in"], Folder["out"]);

        File.WriteAllText(Folder["in/genai_config.json"], Sharing(65536));
        ModelCompressor.Compress(Folder["in"], Folder["out"]);
        Assert.True(ModelVerifier.VerifyChecksums(Folder["out"]).Ok);

        // This is what release 0.1.0 left, and restoring cures it.
        File.WriteAllText(Folder["out/genai_config.json"], Sharing(65536));
        Assert.Equal("table", Assert.Single(ModelVerifier.VerifyChecksums(Folder["out"]).Differences).Tensor);
        ModelRestorer.Restore(Folder["out"], Folder["back"]);
        Assert.True(ModelVerifier.Verify(Folder["in"], Folder["back"]).Ok);
    }

    [Fact]
    public void SetRuntime_AdoptsAFolderFromAnotherPlatform()
    {
        ModelCompressor.Compress(Folder["in"], Folder["out"]);
        string[] native = FolderContents.Of(Folder["out"]);
        string foreign = OperatingSystem.IsWindows() ? "libortzipserv.so" : "libortzipserv.dll";
        File.Delete(Folder[$"out/{Library}"]);
        File.WriteAllText(
            Folder["out/genai_config.json"],
            File.ReadAllText(Folder["out/genai_config.json"]).Replace(Library, foreign));

        Assert.Equal(Folder[$"out/{Library}"], GenAIFolder.SetRuntime(Folder["out"]));
        Assert.Equal(native, FolderContents.Of(Folder["out"]));
        AssertFails("win-x64", () => GenAIFolder.SetRuntime(Folder["out"], "plan9-mips"));
        AssertFails("has no genai_config.json", () => GenAIFolder.SetRuntime(Folder.Root));
    }

    [Theory]
    [InlineData("{ \"model\": ", "not a valid JSON object")]
    [InlineData("{ \"model\": {}, \"model\": {} }", "'model' twice")]
    [InlineData("{}", "no model.decoder")]
    public void AnUnsoundConfiguration_IsRefused(string text, string cause)
    {
        File.WriteAllText(Folder["in/genai_config.json"], text);
        AssertRefused(cause, Folder["in"], Folder["out"]);
    }
}
