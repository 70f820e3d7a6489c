using System.Security.Cryptography;

namespace OrtZipServ.Rewrite.Tests;

public sealed class LinkTests : RewriteTest
{
    private static readonly string Library = Path.GetFileName(ZipServLibrary.FindPath());

    public LinkTests()
    {
        Linear().SaveExternal(Input);
        File.WriteAllText(Folder["in/genai_config.json"], """{ "model": { "decoder": {} } }""");
        File.WriteAllText(Folder["secret"], "private");
    }

    [Fact]
    public void TheCachesSharedStore_IsRead_AsOnnxRuntimeReadsIt()
    {
        string snapshot = Download(Folder["in"]);
        Assert.Equal(PlainModel.Run(Input), PlainModel.Run(Path.Join(snapshot, "model.onnx")));

        Assert.Empty(ModelCompressor.Compress(snapshot, Folder["out"]).Warnings);
        Assert.True(ModelVerifier.Verify(snapshot, Folder["out"]).Ok);
        Assert.Equal(
            ["genai_config.json", Library, "model.onnx", "model.onnx.data"], FolderContents.Names(Folder["out"]));
    }

    [Theory]
    [InlineData("cache/token")]
    [InlineData("cache/blobs/notes")]
    [InlineData("cache/models--other--name/blobs/0123")]
    public void DataElsewhereInTheCache_IsRefused(string place)
    {
        string data = Path.Join(Download(Folder["in"]), "model.onnx.data");
        Directory.CreateDirectory(Path.GetDirectoryName(Folder[place])!);
        File.Copy(Input + ".data", Folder[place]);
        File.Delete(data);
        File.CreateSymbolicLink(data, Folder[place]);
        AssertRefused("leaves the model's folder", Path.GetDirectoryName(data), Folder["out"]);
    }

    [Fact]
    public void LinksToUnrelatedPlaces_AreNamedAndNotCopied()
    {
        Linear().Save(Folder["home/private.onnx"]);
        void Plant(string folder)
        {
            File.CreateSymbolicLink(Folder[$"{folder}/notes.txt"], "../secret");
            Directory.CreateSymbolicLink(Folder[$"{folder}/extras"], "../home");
        }

        Plant("in");
        File.CreateSymbolicLink(Folder["in/alias.json"], "genai_config.json");
        Assert.Collection(
            ModelCompressor.Compress(Folder["in"], Folder["out"]).Warnings,
            warning => Assert.StartsWith("'notes.txt' was not copied", warning),
            warning => Assert.StartsWith("'extras' was not copied", warning));

        Plant("out");
        Assert.Equal(2, ModelRestorer.Restore(Folder["out"], Folder["back"]).Warnings.Count);
        Assert.Equal(
            ["alias.json", "genai_config.json", "model.onnx", "model.onnx.data"], FolderContents.Names(Folder["back"]));
    }

    [Fact]
    public void SetRuntime_ReplacesLinks_AndWritesThroughNone()
    {
        ModelCompressor.Compress(Folder["in"], Folder["out"]);
        string snapshot = Download(Folder["out"]);
        Assert.Contains("set-runtime", Assert.Single(ModelVerifier.VerifyChecksums(snapshot).Warnings));
        string[] names = [Library, "genai_config.json"];
        Array.ForEach(names, name => File.CreateSymbolicLink(Path.Join(snapshot, name + ".partial"), Folder["secret"]));
        string[] blobs = FolderContents.Of(Folder["cache/models--owner--name/blobs"]);

        GenAIFolder.SetRuntime(snapshot);

        Assert.All(names, name => Assert.Null(new FileInfo(Path.Join(snapshot, name)).LinkTarget));
        Assert.Empty(ModelVerifier.VerifyChecksums(snapshot).Warnings);
        Assert.Equal("private", File.ReadAllText(Folder["secret"]));
        Assert.Equal(blobs, FolderContents.Of(Folder["cache/models--owner--name/blobs"]));
    }

    [Fact]
    public void ALinkInPlaceOfTheWorkFolder_IsRefused()
    {
        Linear().Save(Folder["home/work/private.onnx"]);
        Directory.CreateSymbolicLink(Folder[".out.ortzip-partial"], "home");
        AssertRefused("is a link", Folder["in"], Folder["out"]);
    }

    /// <summary>Lays a folder out as the Hugging Face cache does, with its models in the shared store.</summary>
    private string Download(string source)
    {
        string repository = Folder["cache/models--owner--name"];
        string snapshot = Directory.CreateDirectory(Path.Join(repository, "snapshots/main")).FullName;
        Directory.CreateDirectory(Path.Join(repository, "blobs"));
        foreach (string file in Directory.GetFiles(source))
        {
            string hash = Convert.ToHexStringLower(SHA256.HashData(File.ReadAllBytes(file)));
            string blob = Path.Join(repository, "blobs", hash);
            if (Path.GetFileName(file).Contains(".onnx", StringComparison.Ordinal))
            {
                File.CreateSymbolicLink(blob, $"../../blobs/{hash[..2]}/{hash}");
                blob = Path.Join(Directory.CreateDirectory(Folder[$"cache/blobs/{hash[..2]}"]).FullName, hash);
            }

            File.Copy(file, blob);
            File.CreateSymbolicLink(Path.Join(snapshot, Path.GetFileName(file)), $"../../blobs/{hash}");
        }

        return snapshot;
    }
}
