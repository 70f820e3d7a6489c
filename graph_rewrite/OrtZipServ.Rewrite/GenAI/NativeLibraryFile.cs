using System.Runtime.InteropServices;
using OrtZipServ.Rewrite.Files;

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
        if (!FileNames.ContainsKey(runtime))
        {
            throw new ModelException(
                $"There is no native library for '{runtime}'. Name one of {string.Join(", ", Runtimes)} as the "
                + "runtime.");
        }

        return Bundled(runtime) is { } path ? new(runtime, path)
            : runtime == OwnRuntime ? new(runtime, ZipServLibrary.FindPath())
            : throw new ModelException(
                $"This build has no native library for {runtime}. Use the packaged ortzip tool, "
                + $"or run 'ortzip set-runtime' on a {runtime} machine.");
    }

    /// <summary>Whether a file is, byte for byte, this installation's library for any platform.</summary>
    public static bool IsOwn(string path) => Runtimes
        .Select(runtime => runtime == OwnRuntime ? Find(runtime).FullPath : Bundled(runtime)).OfType<string>()
        .Any(own => new FileInfo(RealPath.Of(own)).Length == new FileInfo(RealPath.Of(path)).Length
            && File.ReadAllBytes(own).AsSpan().SequenceEqual(File.ReadAllBytes(path)));

    public void CopyTo(string folder) =>
        FileReplacement.Write(Path.Join(folder, Name), file => file.Write(File.ReadAllBytes(FullPath)));

    // A host that gives no base directory must not make the working directory stand in for it.
    private static string? Bundled(string runtime) =>
        Path.Join(AppContext.BaseDirectory, "runtimes", runtime, "native", FileNames[runtime]) is var path
        && Path.IsPathFullyQualified(path) && File.Exists(path) ? path : null;
}
