using System.Diagnostics;
using System.IO.Compression;
using System.Reflection;
using OrtZipServ.Cli.Tests;

namespace OrtZipServ.Packaging.Tests;

/// <summary>
/// A local feed outside the checkout, filled by <c>scripts/pack</c> in a fresh <c>git clone</c>. Set
/// <c>ORTZIP_TEST_CHECKOUT</c> to a checkout to pack that in place instead, which reuses its native builds.
/// </summary>
[CollectionDefinition(nameof(Feed))]
public sealed class Feed : IDisposable, ICollectionFixture<Feed>
{
    private readonly TemporaryFolder _folder = new();

    public Feed()
    {
        try
        {
            Checkout = Environment.GetEnvironmentVariable("ORTZIP_TEST_CHECKOUT") ?? Clone(_folder["fresh clone"]);
            Run(Checkout, Path.Join(Checkout, "scripts", "pack"), Folder, $"-p:Version={Version}").AssertSucceeded();
        }
        catch
        {
            Dispose();
            throw;
        }

        foreach (string package in Directory.GetFiles(Folder, "*nupkg"))
        {
            ZipFile.ExtractToDirectory(package, _folder[Path.GetFileName(package)]);
        }

        // Apps unpack what is new here, and only read the user's cache.
        File.WriteAllText(_folder["NuGet.Config"], $"""
            <configuration>
              <config><add key="globalPackagesFolder" value="packages" /></config>
              <fallbackPackageFolders><add key="user" value="{BuildProperty("NuGetPackageRoot")}" /></fallbackPackageFolders>
              <packageSources><add key="feed" value="{Folder}" /></packageSources>
            </configuration>
            """);
    }

    public static string OrtPackage => Path.Join(
        BuildProperty("NuGetPackageRoot"), "microsoft.ml.onnxruntime", PinnedVersion("Microsoft.ML.OnnxRuntime"));

    public string Checkout { get; }

    public string Folder => _folder["feed"];

    /// <summary>New in each run, so that no cache can hold these packages.</summary>
    public string Version { get; } = $"0.0.0-test.{DateTime.UtcNow.Ticks}";

    /// <summary>The version that Directory.Packages.props gives another's package.</summary>
    public static string PinnedVersion(string id) => BuildProperty(id);

    /// <summary>Where the package's files have been unpacked.</summary>
    public string Contents(string id, string extension = "nupkg") => _folder[$"{id}.{Version}.{extension}"];

    public string NativeLibrary(string platform) =>
        Directory.GetFiles(Path.Join(Contents("OrtZipServ"), "runtimes", platform, "native")).Single();

    /// <summary>An empty folder in which NuGet sees the feed.</summary>
    public string NewFolder() => Directory.CreateDirectory(_folder[$"work{Guid.NewGuid():N}"]).FullName;

    /// <summary>
    /// A new console app with the C# files of <paramref name="sources"/>, ONNX Runtime and the packages.
    /// </summary>
    public string NewApp(string sources, params string[] packages)
    {
        string app = NewFolder();
        Run(app, "dotnet", "new", "console", "--name", "App", "--output", ".", "--no-restore", "--no-update-check")
            .AssertSucceeded();
        foreach (string package in packages.Append("Microsoft.ML.OnnxRuntime"))
        {
            string version =
                package.StartsWith("OrtZipServ", StringComparison.Ordinal) ? Version : PinnedVersion(package);
            Run(app, "dotnet", "add", "package", package, "--version", version, "--no-restore").AssertSucceeded();
        }

        foreach (string file in Directory.GetFiles(Path.Join(Repository.Root, sources), "*.cs"))
        {
            File.Copy(file, Path.Join(app, Path.GetFileName(file)), overwrite: true);
        }

        return app;
    }

    public void Dispose() => _folder.Dispose();

    internal static Outcome Run(string folder, string program, params string[] arguments)
    {
        var start = new ProcessStartInfo(program, arguments)
        {
            WorkingDirectory = folder,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };

        // The test host's own MSBuild settings are not a user's, and a build server would hold the pipes open.
        foreach (string name in start.Environment.Keys.Where(
            key => key.StartsWith("MSBuild", StringComparison.OrdinalIgnoreCase)).ToList())
        {
            start.Environment.Remove(name);
        }

        start.Environment["MSBUILDDISABLENODEREUSE"] = "1";
        start.Environment["UseSharedCompilation"] = "false";
        return Ortzip.Run(start);
    }

    private static string BuildProperty(string name) =>
        typeof(Feed).Assembly.GetCustomAttributes<AssemblyMetadataAttribute>().Single(item => item.Key == name).Value!;

    /// <summary>Clones the checkout, and lays its uncommitted changes on top: they are under test too.</summary>
    private static string Clone(string clone)
    {
        if (!Path.Exists(Path.Join(Repository.Root, ".git")))
        {
            return Repository.Root;
        }

        static string[] Git(params string[] arguments) =>
            Run(Repository.Root, "git", arguments).AssertSucceeded()
                .Output.Split('\0', StringSplitOptions.RemoveEmptyEntries);

        Git("clone", "--quiet", "--depth=1", new Uri(Repository.Root).AbsoluteUri, clone);
        foreach (string name in Git("diff", "-z", "--name-only", "--no-renames", "HEAD")
            .Concat(Git("ls-files", "-z", "--others", "--exclude-standard")))
        {
            (string from, string to) = (Path.Join(Repository.Root, name), Path.Join(clone, name));
            Directory.CreateDirectory(Path.GetDirectoryName(to)!);
            File.Delete(to);
            if (File.Exists(from))
            {
                File.Copy(from, to);
            }
        }

        return clone;
    }
}
