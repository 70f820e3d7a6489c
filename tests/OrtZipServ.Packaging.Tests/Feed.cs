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
    public const string Ort = "Microsoft.ML.OnnxRuntime";

    private readonly TemporaryFolder _folder = new();

    public Feed()
    {
        try
        {
            Checkout = Environment.GetEnvironmentVariable("ORTZIP_TEST_CHECKOUT") ?? Clone(_folder["fresh clone"]);

            // The analyzers have seen this code in the build that made the tests.
            string pack = Path.Join(Checkout, "scripts", "pack");
            Run(Checkout, pack, Folder, $"-p:Version={Version}", "-p:RunAnalyzers=false").AssertSucceeded();
        }
        catch
        {
            Dispose();
            throw;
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
        BuildProperty("NuGetPackageRoot"), "microsoft.ml.onnxruntime", PinnedVersion(Ort));

    /// <summary>The oldest ONNX Runtime that the OrtZipServ package takes.</summary>
    public static string OldestOrt => BuildProperty("OldestOnnxRuntimeVersion");

    public string Checkout { get; }

    public string Folder => _folder["feed"];

    /// <summary>The installed command.</summary>
    public string Tool => field ??= InstallTool("ortzip");

    /// <summary>New in each run, so that no cache can hold these packages.</summary>
    public string Version { get; } = $"0.0.0-test.{DateTime.UtcNow.Ticks}";

    /// <summary>The version that Directory.Packages.props gives another's package.</summary>
    public static string PinnedVersion(string id) => BuildProperty(id);

    public string Package(string id, string extension = "nupkg") => Path.Join(Folder, $"{id}.{Version}.{extension}");

    /// <summary>A folder with the package's files.</summary>
    public string Contents(string id, string extension = "nupkg")
    {
        string folder = _folder[$"{id}.{extension}"];
        if (!Directory.Exists(folder))
        {
            ZipFile.ExtractToDirectory(Package(id, extension), folder);
        }

        return folder;
    }

    public string NativeLibrary(string platform) =>
        Directory.GetFiles(Path.Join(Contents("OrtZipServ"), "runtimes", platform, "native")).Single();

    /// <summary>An empty folder in which NuGet sees the feed.</summary>
    public string NewFolder() => Directory.CreateDirectory(_folder[$"work{Guid.NewGuid():N}"]).FullName;

    /// <summary>Installs a tool in a new folder, and returns the path of its command.</summary>
    public string InstallTool(string id)
    {
        string folder = NewFolder();
        Run(folder, "dotnet", "tool", "install", id, "--version", Version, "--tool-path", ".").AssertSucceeded();
        return Path.Join(folder, "ortzip");
    }

    /// <summary>A new console app with the C# files of <paramref name="sources"/>. Any warning fails it.</summary>
    /// <param name="sources">A folder of the checkout.</param>
    /// <param name="properties">The project's own properties, as XML.</param>
    /// <param name="packages">Each an id, for our version or the pinned one, or ID/VERSION.</param>
    public string NewApp(string sources, string properties, params string[] packages)
    {
        string VersionOf(string id) =>
            id.StartsWith("OrtZipServ", StringComparison.Ordinal) ? Version : PinnedVersion(id);
        string Reference(string[] parts) =>
            $"<PackageReference Include='{parts[0]}' Version='{(parts is [var id] ? VersionOf(id) : parts[1])}' />";

        string app = NewFolder();
        File.WriteAllText(Path.Join(app, "App.csproj"), $"""
            <Project Sdk="Microsoft.NET.Sdk">
              <PropertyGroup>
                <OutputType>Exe</OutputType>
                <TargetFramework>net10.0</TargetFramework>
                <ImplicitUsings>enable</ImplicitUsings>
                <Nullable>enable</Nullable>
                <TreatWarningsAsErrors>true</TreatWarningsAsErrors>
                {properties}
              </PropertyGroup>
              <ItemGroup>
                {string.Concat(packages.Select(package => Reference(package.Split('/'))))}
                <None Update="model/**" CopyToOutputDirectory="PreserveNewest" />
              </ItemGroup>
            </Project>
            """);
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

    /// <summary>What a program that must succeed prints.</summary>
    internal static string Output(string folder, string program, params string[] arguments) =>
        Run(folder, program, arguments).AssertSucceeded().Output.ReplaceLineEndings("\n");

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
