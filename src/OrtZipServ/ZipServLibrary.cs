using System.Runtime.InteropServices;

namespace OrtZipServ;

/// <summary>The native library that holds the <c>ZipMatMul</c> and <c>ZipGather</c> kernels.</summary>
public static class ZipServLibrary
{
    /// <summary>Finds the native library for this platform among the app's files.</summary>
    /// <returns>Its full path, as <c>SessionOptions.RegisterCustomOpLibrary</c> takes it.</returns>
    /// <exception cref="DllNotFoundException">The app has no library for this platform.</exception>
    public static string FindPath()
    {
        bool isWindows = RuntimeInformation.IsOSPlatform(OSPlatform.Windows);
        string platform = isWindows ? "win" : RuntimeInformation.IsOSPlatform(OSPlatform.Linux) ? "linux" : "other";
        string runtime = $"{platform}-{RuntimeInformation.ProcessArchitecture.ToString().ToLowerInvariant()}";
        string name = isWindows ? "libortzipserv.dll" : "libortzipserv.so";
        string underRuntimes = Path.Combine("runtimes", runtime, "native", name);

        // A relative or empty folder would stand for the working directory, where anyone may have left a library.
        return SearchFolders()
            .Where(IsFullPath)
            .SelectMany(folder => new[] { Path.Combine(folder, underRuntimes), Path.Combine(folder, name) })
            .FirstOrDefault(File.Exists)
            ?? throw new DllNotFoundException(
                $"{name} for {runtime} is not in {AppContext.BaseDirectory}. " +
                "OrtZipServ ships it for linux-x64, linux-arm64 and win-x64: deploy the runtimes folder too.");
    }

    // On Windows, "C:lib" and "\lib" are rooted, and still depend on the working directory.
    private static bool IsFullPath(string folder) =>
        Path.IsPathRooted(folder) && Path.GetPathRoot(folder) == Path.GetPathRoot(Path.GetFullPath(folder));

    private static IEnumerable<string> SearchFolders()
    {
        yield return AppContext.BaseDirectory;

        // A web app's bin folder on .NET Framework, which runs its assemblies from copies elsewhere.
        yield return AppDomain.CurrentDomain.RelativeSearchPath ?? "";

        // Where the host found packages' native files, or extracted those of a single-file app.
        string native = AppContext.GetData("NATIVE_DLL_SEARCH_DIRECTORIES") as string ?? "";
        foreach (string folder in native.Split(Path.PathSeparator))
        {
            yield return folder;
        }

        // A plug-in's own folder, or the package itself, whose assembly is in lib/<framework>.
        if (AssemblyFolder() is { } own)
        {
            yield return own;
            if (Path.GetFileName(Path.GetDirectoryName(own)) == "lib")
            {
                yield return Path.GetFullPath(Path.Combine(own, "..", ".."));
            }
        }
    }

#if NET
    [System.Diagnostics.CodeAnalysis.UnconditionalSuppressMessage(
        "SingleFile", "IL3000", Justification = "A bundled assembly has no location, and is then passed over.")]
#endif
    private static string? AssemblyFolder() =>
        typeof(ZipServLibrary).Assembly.Location is { Length: > 0 } file ? Path.GetDirectoryName(file) : null;
}
