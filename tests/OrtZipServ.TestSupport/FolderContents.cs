using System.Security.Cryptography;

namespace OrtZipServ.TestSupport;

internal static class FolderContents
{
    /// <summary>Each entry's path and each file's hash, to show that a folder is as it was.</summary>
    public static string[] Of(string folder) =>
    [
        .. Directory.GetFileSystemEntries(folder, "*", SearchOption.AllDirectories).Order(StringComparer.Ordinal)
            .Select(path => $"{Path.GetRelativePath(folder, path)} {Hash(path)}"),
    ];

    public static string[] Names(string folder) =>
        [.. new DirectoryInfo(folder).GetFileSystemInfos().Select(entry => entry.Name).Order(StringComparer.Ordinal)];

    private static string Hash(string path) =>
        File.Exists(path) ? Convert.ToHexString(SHA256.HashData(File.ReadAllBytes(path))) : "";
}
