using OrtZipServ.Cli.Tests;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Packaging.Tests;

/// <summary>The packaged libraries of the other platforms, in those platforms' real ONNX Runtime.</summary>
[Collection(nameof(Feed))]
public sealed class PlatformTests(Feed feed, Wine wine) : IClassFixture<Wine>
{
    [Fact]
    public void LinuxArm64_RunsUnderQemu()
    {
        // ONNX Runtime crashes on the host's x86 /proc/cpuinfo, so the guest's root has an Arm one.
        string root = feed.NewFolder();
        Directory.CreateSymbolicLink(Path.Join(root, "lib"), "/usr/aarch64-linux-gnu/lib");
        File.WriteAllLines(
            Path.Join(Directory.CreateDirectory(Path.Join(root, "proc")).FullName, "cpuinfo"),
            Directory.GetDirectories("/sys/devices/system/cpu", "cpu*").Select(cpu => Path.GetFileName(cpu)[3..])
                .Where(number => number.All(char.IsAsciiDigit))
                .Select(number =>
                    $"processor\t: {number}\nCPU implementer\t: 0x41\nCPU architecture: 8\nCPU part\t: 0xd08\n"));

        AssertHostRuns(
            "linux-arm64",
            "libonnxruntime.so",
            (folder, arguments) =>
                Feed.Run(folder, "qemu-aarch64", ["-cpu", "cortex-a72", "-L", root, "./host", .. arguments]));
    }

    [Fact]
    public void WinX64_RunsUnderWine() =>
        AssertHostRuns(
            "win-x64", "onnxruntime.dll", (folder, arguments) => wine.Run(folder, ["host.exe", .. arguments]));

    [Fact]
    public void WinX64_TakesNoDriverFromTheWorkingDirectory() => DriverSearch.AssertAvoidsTheWorkingDirectory(wine);

    [Fact]
    public void AnAppPublishedForWindows_DoesTheMainJobUnderWine_FromAFolderOutsideTheCodePage()
    {
        const string Folder = "Программы 프로그램";
        string app = feed.NewApp(LinearJob.AppSources, "", "OrtZipServ.Rewrite", Feed.Ort);
        var job = new LinearJob(feed.NewFolder());

        Feed.Output(app, "dotnet", "publish", "--runtime", "win-x64", "--self-contained", "--output", Folder);
        Outcome outcome = wine.Run(Path.Join(app, Folder), "App.exe", job.Original, job.Compressed, job.Input);

        Assert.Equal(job.ExpectedAppOutput, outcome.AssertSucceeded().Output.ReplaceLineEndings("\n"));
    }

    private void AssertHostRuns(string platform, string runtimeName, Func<string, string[], Outcome> runHost)
    {
        string host = BuildHost(platform);
        string runtime = Path.Join(Feed.OrtPackage, "runtimes", platform, "native", runtimeName);
        Outcome Run(string route, string model, LinearJob job) =>
            runHost(host, [runtime, feed.NativeLibrary(platform), route, model, job.Input, $"{LinearJob.Depth}"]);

        // One token takes the fused path, and a hundred the decoupled one.
        LinearJob few = new(feed.NewFolder(), tokens: 1), many = new(feed.NewFolder(), tokens: 100);
        ModelCompressor.Compress(few.Original, few.Compressed);
        Assert.Equal(few.ExpectedHex, Run("ops", few.Compressed, few).AssertSucceeded().Output);
        Assert.Equal(many.ExpectedHex, Run("ops", few.Compressed, many).AssertSucceeded().Output);
        Assert.Equal(few.ExpectedHex, Run("provider", few.Original, few).AssertSucceeded().Output);

        // The error travels as an exception, through the C++ runtime inside the library.
        byte[] data = File.ReadAllBytes($"{few.Compressed}.data");
        data[0] ^= 1;
        File.WriteAllBytes($"{few.Compressed}.data", data);
        Outcome damaged = Run("ops", few.Compressed, few);
        Assert.Equal(1, damaged.ExitCode);
        Assert.Contains("blob", damaged.Error, StringComparison.Ordinal);
    }

    private string BuildHost(string platform)
    {
        string folder = feed.NewFolder();
        Feed.Run(
            folder,
            "cmake",
            "-GNinja",
            $"-S{Path.Join(Repository.Root, "tests", "OrtZipServ.Packaging.Tests", "Host")}",
            $"--toolchain={Path.Join(Repository.Root, "cmake", $"{platform}.cmake")}",
            $"-DORT_INCLUDE_DIR={Path.Join(Feed.OrtPackage, "build", "native", "include")}").AssertSucceeded();
        Feed.Run(folder, "cmake", "--build", ".").AssertSucceeded();
        return folder;
    }
}
