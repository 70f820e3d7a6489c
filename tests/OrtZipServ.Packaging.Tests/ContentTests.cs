using System.IO.Compression;
using System.Text;
using System.Text.RegularExpressions;
using System.Xml.Linq;

namespace OrtZipServ.Packaging.Tests;

[Collection(nameof(Feed))]
public sealed class ContentTests(Feed feed)
{
    private static readonly string[] EntryPoints = ["CreateEpFactories", "RegisterCustomOps", "ReleaseEpFactory"];

    public static TheoryData<string> Platforms => ["linux-x64", "linux-arm64", "win-x64"];

    [Theory]
    [InlineData("OrtZipServ", "Microsoft.ML.OnnxRuntime.Managed", "OrtZipServ")]
    [InlineData("OrtZipServ.Checkpoints", "OrtZipServ.Rewrite", "OrtZipServ.Checkpoints")]
    [InlineData(
        "OrtZipServ.Rewrite",
        "Google.Protobuf OrtZipServ System.Text.Json",
        "OrtZipServ.Format OrtZipServ.Json OrtZipServ.Rewrite")]
    public void ALibrary_HasItsDependenciesDocsAndSymbols(string id, string dependencies, string assemblies)
    {
        XDocument manifest = XDocument.Load(Path.Join(feed.Contents(id), $"{id}.nuspec"));
        string[] Names(string package, string pattern) =>
            [.. Directory.GetFiles(Path.Join(package, "lib", "net8.0"), pattern)
                .Select(file => Path.GetFileNameWithoutExtension(file)).Order()];

        Assert.Equal(
            dependencies.Split(' '),
            manifest.Descendants().Where(item => item.Name.LocalName == "dependency")
                .Select(item => (string)item.Attribute("id")!).Distinct().Order());
        Assert.Equal(assemblies.Split(' '), Names(feed.Contents(id), "*.dll"));
        Assert.Equal(assemblies.Split(' '), Names(feed.Contents(id, "snupkg"), "*.pdb"));
        Assert.Contains(id, Names(feed.Contents(id), "*.xml"));
        Assert.True(File.Exists(Path.Join(feed.Contents(id), "README.md")));
    }

    [Fact]
    public void TheTool_HasOurLibraryAndTheRuntimeForEachPlatformAndNoOther()
    {
        string[] platforms =
            Directory.GetDirectories(Path.Join(feed.Contents("ortzip"), "tools", "net10.0", "any", "runtimes"), "*-*");

        Assert.Equal(["linux-arm64", "linux-x64", "win-x64"], platforms.Select(Path.GetFileName).Order());
        Assert.All(
            platforms, platform => Assert.Single(Directory.GetFiles(Path.Join(platform, "native"), "*ortzipserv.*")));
        Assert.All(
            platforms, platform => Assert.Single(Directory.GetFiles(Path.Join(platform, "native"), "*onnxruntime.*")));
    }

    [Theory]
    [InlineData("linux-x64", "libonnxruntime", ".so")]
    [InlineData("win-x64", "onnxruntime", ".dll")]
    public void TheGpuTool_HasTheCudaProviderAndFitsTheGallery(string platform, string runtime, string extension)
    {
        string path = feed.Package($"ortzip.gpu.{platform}");
        using ZipArchive package = ZipFile.OpenRead(path);
        IEnumerable<string> Named(string start) =>
            package.Entries.Select(entry => entry.Name).Where(name => name.StartsWith(start, StringComparison.Ordinal));

        Assert.Equal(
            [$"{runtime}{extension}", $"{runtime}_providers_cuda{extension}", $"{runtime}_providers_shared{extension}"],
            Named(runtime).Order(StringComparer.Ordinal));
        Assert.Equal(Platforms.Count, Named("libortzipserv").Count());
        Assert.InRange(new FileInfo(path).Length, 0, 250 << 20);
    }

    [Theory]
    [MemberData(nameof(Platforms))]
    public void ANativeLibrary_NamesNoFolderOfItsBuild(string platform) =>
        Assert.DoesNotMatch(
            $"{Regex.Escape(feed.Checkout)}|{Regex.Escape(Feed.OrtPackage)}",
            File.ReadAllText(feed.NativeLibrary(platform), Encoding.Latin1));

    [SkippableFact]
    public void TheClonesLibrary_IsTheCheckoutsByteForByte()
    {
        Skip.If(feed.Checkout == Repository.Root, "Needs a clone: unset ORTZIP_TEST_CHECKOUT.");

        Assert.Equal(File.ReadAllBytes(ZipServLibrary.FindPath()), File.ReadAllBytes(feed.NativeLibrary("linux-x64")));
    }

    [Theory]
    [MemberData(nameof(Platforms))]
    public void ANativeLibrary_HoldsTheCudaKernels(string platform) =>
        Assert.True(
            File.ReadAllBytes(feed.NativeLibrary(platform)).AsSpan().IndexOf("mma.sync.aligned.m16n8k16"u8) >= 0);

    [Theory]
    [InlineData("linux-x64")]
    [InlineData("linux-arm64")]
    public void ALinuxLibrary_ExportsTheEntryPointsAndNeedsNoMoreThanOnnxRuntime(string platform)
    {
        const string Needed = @"NEEDED.*\[(.*)\]";
        string[] options = ["--wide", "--dyn-syms", "--dynamic", "--version-info"];
        string runtime = Path.Join(Feed.OrtPackage, "runtimes", platform, "native", "libonnxruntime.so");
        string theirs = Feed.Output(feed.Folder, "readelf", [.. options, runtime]);
        string ours = Inspect(platform, "readelf", options);

        Assert.Equal(EntryPoints, Find(ours, @"(?:GLOBAL|WEAK|UNIQUE) +\w+ +\d+ (\S+)"));
        Assert.Subset(Find(theirs, Needed).ToHashSet(), Find(ours, Needed).ToHashSet());
        Assert.All(Find(ours, @"UND (\S+@\S+)"), symbol =>
        {
            string[] parts = symbol.Split('@')[1].Split('_');
            Version newest = Find(theirs, $@"@{parts[0]}_([\d.]+)").Max(Version.Parse)!;
            Assert.InRange(Version.Parse(parts[1]), new Version(), newest);
        });

        // Before glibc 2.30, the loader refuses a function that is asked of another library than the one that has it.
        Assert.Equal("libdl.so.2", LibraryOf("dlopen"));
        Assert.Equal("libpthread.so.0", LibraryOf("pthread_create"));

        string LibraryOf(string symbol)
        {
            string entry = Find(ours, $@" {symbol}@\S+ \((\d+)\)").Single();
            return Find(ours, $@"File: (\S+).*\n(?:.*Name:.*\n)*?.*Name:.*Version: {entry}\n").Single();
        }
    }

    [Fact]
    public void TheWindowsLibrary_ExportsTheEntryPointsAndNeedsOnlyWindows()
    {
        string listing = Inspect("win-x64", "x86_64-w64-mingw32-objdump", "-p");

        Assert.Equal(EntryPoints, Find(listing, @"(?m)^\t\[ *\d+\] (\S+)$"));
        Assert.Equal(["KERNEL32.dll", "msvcrt.dll"], Find(listing, @"DLL Name: (\S+)"));

        // A time stamp would make each build differ.
        Assert.Matches(@"Time/Date\s.* (1969|1970)\n", listing);
    }

    private static string[] Find(string text, string pattern) =>
        [.. Regex.Matches(text, pattern).Select(match => match.Groups[1].Value).Order(StringComparer.Ordinal)];

    private string Inspect(string platform, string program, params string[] options) =>
        Feed.Output(feed.Folder, program, [.. options, feed.NativeLibrary(platform)]);
}
