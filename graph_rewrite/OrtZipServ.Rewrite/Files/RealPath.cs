namespace OrtZipServ.Rewrite.Files;

/// <summary>Paths as the file system sees them.</summary>
internal static class RealPath
{
    private const int MaxLinks = 40;

    private static readonly StringComparison Comparison =
        OperatingSystem.IsLinux() ? StringComparison.Ordinal : StringComparison.OrdinalIgnoreCase;

    /// <summary>A user's path, made absolute, without a trailing separator.</summary>
    public static string Absolute(string path) => string.IsNullOrEmpty(path)
        ? throw new ModelException("A path is empty. Name a file or a folder.")
        : Path.TrimEndingDirectorySeparator(Path.GetFullPath(path));

    /// <summary>An absolute path with every symbolic link in it resolved. The path need not exist.</summary>
    public static string Of(string path)
    {
        int links = 0;
        return Resolve(path, ref links);
    }

    /// <summary>The same, except that a link at the end is not followed.</summary>
    public static string OfEntry(string path) =>
        Path.Join(Of(Path.GetDirectoryName(path) ?? path), Path.GetFileName(path));

    /// <summary>
    /// Whether <paramref name="path"/> is <paramref name="folder"/> or lies in it, by their spelling.
    /// </summary>
    public static bool Contains(string folder, string path) =>
        path.Equals(folder, Comparison)
        || path.StartsWith(
            Path.EndsInDirectorySeparator(folder) ? folder : folder + Path.DirectorySeparatorChar, Comparison);

    /// <summary><paramref name="folder"/>, then each folder above it.</summary>
    public static IEnumerable<string> Ancestors(string? folder)
    {
        for (; folder is not null; folder = Path.GetDirectoryName(folder))
        {
            yield return folder;
        }
    }

    private static string Resolve(string path, ref int links)
    {
        string current = Path.GetPathRoot(path)!;
        char[] separators = [Path.DirectorySeparatorChar, Path.AltDirectorySeparatorChar];
        foreach (string part in path[current.Length..].Split(separators, StringSplitOptions.RemoveEmptyEntries))
        {
            string next = Path.GetFullPath(Path.Join(current, part));
            if (new FileInfo(next).LinkTarget is not { } target)
            {
                current = next;
            }
            else if (++links <= MaxLinks)
            {
                current = Resolve(Path.Combine(current, target), ref links);
            }
            else
            {
                throw new ModelException(
                    $"'{next}' is a link that leads in a circle. Remove it or point it at a file.");
            }
        }

        return current;
    }
}
