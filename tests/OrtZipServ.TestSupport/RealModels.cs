using Xunit;

namespace OrtZipServ.TestSupport;

/// <summary>Real exporter output, from the folder that <c>ORTZIP_TEST_MODELS</c> names.</summary>
internal static class RealModels
{
    /// <summary>
    /// The export's folder. Skips the calling <c>SkippableFact</c> or theory when there are no exports.
    /// </summary>
    public static string Folder(string name) => Find("ORTZIP_TEST_MODELS", name);

    /// <summary>The same for a checkpoint, from the folder that <c>ORTZIP_TEST_CHECKPOINTS</c> names.</summary>
    public static string Checkpoint(string name) => Find("ORTZIP_TEST_CHECKPOINTS", name);

    private static string Find(string variable, string name)
    {
        string? root = Environment.GetEnvironmentVariable(variable);
        Skip.If(string.IsNullOrEmpty(root), $"{variable} is not set.");
        string folder = Path.Combine(root, name);
        Assert.True(Directory.Exists(folder), $"{variable} has no folder '{name}'.");
        return folder;
    }
}
