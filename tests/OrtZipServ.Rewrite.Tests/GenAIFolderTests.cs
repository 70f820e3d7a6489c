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
    [InlineData("{ \"model\": ", "not valid JSON")]
    [InlineData("[]", "no model.decoder")]
    public void AnUnsoundConfiguration_IsRefused(string text, string cause)
    {
        File.WriteAllText(Folder["in/genai_config.json"], text);
        AssertRefused(cause, Folder["in"], Folder["out"]);
    }
}
