namespace OrtZipServ.Provider.Tests;

/// <summary>These change the process's working directory, so nothing runs beside them.</summary>
[CollectionDefinition(nameof(LibrarySearchTests), DisableParallelization = true)]
[Collection(nameof(LibrarySearchTests))]
public sealed class LibrarySearchTests
{
    private const string BaseDirectoryKey = "APP_CONTEXT_BASE_DIRECTORY";

    [Theory]
    [InlineData("")]
    [InlineData(".")]
    public void TheWorkingDirectory_NeverStandsInForTheApps(string baseDirectory)
    {
        string own = ZipServLibrary.FindPath();
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder[Path.GetFileName(own)], "planted");
        (string working, object? setting) = (Environment.CurrentDirectory, AppContext.GetData(BaseDirectoryKey));
        try
        {
            Environment.CurrentDirectory = folder.Root;
            AppContext.SetData(BaseDirectoryKey, baseDirectory);
            Assert.Equal(own, ZipServLibrary.FindPath());
        }
        finally
        {
            AppContext.SetData(BaseDirectoryKey, setting);
            Environment.CurrentDirectory = working;
        }
    }
}
