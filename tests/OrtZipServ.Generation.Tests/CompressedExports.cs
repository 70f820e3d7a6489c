using OrtZipServ.Cli.Tests;

namespace OrtZipServ.Generation.Tests;

/// <summary>Real exports, each compressed for the CPU by the command the first time that a test asks for it.</summary>
[CollectionDefinition(nameof(CompressedExports))]
public sealed class CompressedExports : ICollectionFixture<CompressedExports>, IDisposable
{
    private readonly TemporaryFolder _folder = new();

    public string Folder(string name)
    {
        if (!Directory.Exists(_folder[name]))
        {
            Ortzip.Run("compress", RealModels.Folder(name), "-o", _folder[name], "--target", "cpu").AssertSucceeded();
        }

        return _folder[name];
    }

    public void Dispose() => _folder.Dispose();
}
