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
    [InlineData("OrtZipServ.Rewrite", "Google.Protobuf OrtZipServ", "OrtZipServ.Format OrtZipServ.Rewrite")]
    public void ALibrary_HasItsDependenciesDocsAndSymbols(string id, string dependencies, string assemblies)
    {
        XDocument manifest = XDocument.Load(Path.Join(feed.Contents(id), $"{id}.nuspec"));
        string[] Names(string package, string pattern) =>
            [.. Directory.GetFiles(Path.Join(package, "lib", "net10.0"), pattern)
                .Select(file => Path.GetFileNameWithoutExtension(file)).Order()];

        Assert.Equal(
            dependencies.Split(' '),
            manifest.Descendants().Where(item => item.Name.LocalName == "dependency")
                .Select(item => (string)item.Attribute("id")!).Order());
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
    [MemberData(nameof(Platforms))]
    public void ANativeLibrary_HoldsTheCudaKernels(string platform) =>
        Assert.True(
            File.ReadAllBytes(feed.NativeLibrary(platform)).AsSpan().IndexOf("mma.sync.aligned.m16n8k16"u8) >= 0);

    [Theory]
    [InlineData("linux-x64")]
    [InlineData("linux-arm64")]
    public void ALinuxLibrary_ExportsTheEntryPointsAndNeedsOnlyGlibc(string platform)
    {
        string listing = Inspect(platform, "readelf", "--wide", "--dyn-syms", "--dynamic");

        Assert.Equal(EntryPoints, Find(listing, @"(?:GLOBAL|WEAK|UNIQUE) +\w+ +\d+ (\S+)"));
        Assert.All(
            Find(listing, @"NEEDED.*\[(.*)\]"), name => Assert.Matches(@"^(libc|libm|ld-linux.*)\.so\.\d$", name));
        Assert.InRange(Find(listing, @"@GLIBC_([\d.]+)").Max(Version.Parse)!, new Version(2, 2), new Version(2, 35));
    }

    [Fact]
    public void TheWindowsLibrary_ExportsTheEntryPointsAndNeedsOnlyWindows()
    {
        string listing = Inspect("win-x64", "x86_64-w64-mingw32-objdump", "-p");

        Assert.Equal(EntryPoints, Find(listing, @"(?m)^\t\[ *\d+\] (\S+)$"));
        Assert.Equal(["KERNEL32.dll", "msvcrt.dll"], Find(listing, @"DLL Name: (\S+)"));
    }

    private static string[] Find(string text, string pattern) =>
        [.. Regex.Matches(text, pattern).Select(match => match.Groups[1].Value).Order(StringComparer.Ordinal)];

    private string Inspect(string platform, string program, params string[] options) =>
        Feed.Run(feed.Folder, program, [.. options, feed.NativeLibrary(platform)]).AssertSucceeded().Output;
}
