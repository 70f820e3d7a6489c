using OrtZipServ.Rewrite.Files;

namespace OrtZipServ.Rewrite.Reading;

/// <summary>
/// Where the symbolic links in a model's folder may lead. A folder may come from a stranger, and what is read through a
/// link ends up in an output that may be published. All paths are absolute.
/// </summary>
internal static class LinkRule
{
    private const string Blobs = "blobs";

    /// <summary>
    /// Whether <paramref name="path"/> really is in <paramref name="folder"/> or, if that is in a snapshot of the
    /// Hugging Face cache, among the repository's blobs or in the cache's shared store.
    /// </summary>
    public static bool Allows(string folder, string path)
    {
        (string home, string real) = (RealPath.Of(folder), RealPath.Of(path));
        return RealPath.Contains(home, real) || Repositories(home).Any(repository =>
            Path.GetDirectoryName(real) == Path.Join(repository, Blobs)
            || SharedStoreOf(real) == Path.Join(Path.GetDirectoryName(repository), Blobs));
    }

    /// <summary>
    /// Whether <paramref name="path"/> really lies beside what <paramref name="model"/> links to, as in a folder of
    /// links to another one.
    /// </summary>
    public static bool IsBeside(string model, string path)
    {
        (string realModel, string real) = (RealPath.Of(model), RealPath.Of(path));
        return Path.GetDirectoryName(real) == Path.GetDirectoryName(realModel)
            || (SharedStoreOf(real) is { } store && store == SharedStoreOf(realModel));
    }

    /// <summary>Whether ONNX Runtime would read <paramref name="model"/>'s data from <paramref name="path"/>.</summary>
    public static bool AllowsData(string model, string path) =>
        Allows(Path.GetDirectoryName(model)!, path)
        || IsBeside(model, path)
        || RealPath.Contains(Path.GetDirectoryName(RealPath.Of(model))!, RealPath.Of(path));

    /// <summary>Each <c>REPOSITORY</c> for which the folder is in <c>REPOSITORY/snapshots</c>.</summary>
    private static IEnumerable<string> Repositories(string folder) => RealPath.Ancestors(folder)
        .Where(ancestor => Path.GetFileName(ancestor) == "snapshots")
        .Select(snapshots => Path.GetDirectoryName(snapshots)!);

    /// <summary><c>CACHE/blobs</c> for a file <c>CACHE/blobs/XX/HASH</c> whose hash starts with XX, or null.</summary>
    private static string? SharedStoreOf(string file)
    {
        string? shard = Path.GetDirectoryName(file);
        string? store = Path.GetDirectoryName(shard);
        string hash = Path.GetFileName(file);
        bool isHash = hash.Length == 64 && hash.All(char.IsAsciiHexDigit);
        return isHash && Path.GetFileName(shard) == hash[..2] && Path.GetFileName(store) == Blobs ? store : null;
    }
}
