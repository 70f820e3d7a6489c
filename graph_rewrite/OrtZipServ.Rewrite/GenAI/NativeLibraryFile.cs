using System.Runtime.InteropServices;

namespace OrtZipServ.Rewrite.GenAI;

/// <summary>This installation's native library for one platform.</summary>
internal sealed record NativeLibraryFile(string Runtime, string FullPath)
{
    private static readonly Dictionary<string, string> FileNames = new()
    {
        ["linux-x64"] = "libortzipserv.so",
        ["linux-arm64"] = "libortzipserv.so",
        ["win-x64"] = "libortzipserv.dll",
    };

    public static IEnumerable<string> Runtimes => FileNames.Keys;

    public string Name => Path.GetFileName(FullPath);

    private static string OwnRuntime =>
        $"{(OperatingSystem.IsWindows() ? "win" : OperatingSystem.IsLinux() ? "linux" : "other")}-"
        + RuntimeInformation.ProcessArchitecture.ToString().ToLowerInvariant();

    public static bool IsLibrary(string path) => FileNames.ContainsValue(Path.GetFileName(path));

    /// <summary>The library for <paramref name="runtime"/>, or for this process when that is null.</summary>
    public static NativeLibraryFile Find(string? runtime)
    {
        runtime ??= OwnRuntime;
        if (!FileNames.TryGetValue(runtime, out string? name))
        {
            throw new ModelException(
                $"There is no native library for '{runtime}'. Name one of {string.Join(", ", Runtimes)} as the "
                + "runtime.");
        }

        string path = Path.Join(AppContext.BaseDirectory, "runtimes", runtime, "native", name);
        return File.Exists(path) ? new(runtime, path)
            : runtime == OwnRuntime ? new(runtime, ZipServLibrary.FindPath())
            : throw new ModelException(
                $"This build has no native library for {runtime}. Use the packaged ortzip tool, "
                + $"or run 'ortzip set-runtime' on a {runtime} machine.");
    }

    /// <summary>
    /// Puts a copy in <paramref name="folder"/>. A process that has loaded an earlier copy keeps that one.
    /// </summary>
    public void CopyTo(string folder)
    {
        string copy = Path.Join(folder, Name);
        File.Copy(FullPath, copy + ".partial", overwrite: true);
        File.Move(copy + ".partial", copy, overwrite: true);
    }
}
