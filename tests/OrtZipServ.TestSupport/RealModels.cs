using Xunit;

namespace OrtZipServ.TestSupport;

/// <summary>Real exporter output, from the folder that <c>ORTZIP_TEST_MODELS</c> names.</summary>
internal static class RealModels
{
    /// <summary>
    /// The export's folder. Skips the calling <c>SkippableFact</c> or theory when there are no exports.
    /// </summary>
    public static string Folder(string name)
    {
        string? root = Environment.GetEnvironmentVariable("ORTZIP_TEST_MODELS");
        Skip.If(string.IsNullOrEmpty(root), "ORTZIP_TEST_MODELS is not set.");
        string folder = Path.Combine(root, name);
        Assert.True(Directory.Exists(folder), $"ORTZIP_TEST_MODELS has no folder '{name}'.");
        return folder;
    }
}
