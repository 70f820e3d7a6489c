using OrtZipServ.Cli.Tests;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Packaging.Tests;

/// <summary>The packaged libraries of the other platforms, in those platforms' real ONNX Runtime, through Host/.</summary>
[Collection(nameof(Feed))]
public sealed class PlatformTests(Feed feed)
{
    [Fact]
    public void LinuxArm64_RunsUnderQemu() =>
        AssertRuns("linux-arm64", "libonnxruntime.so", ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", "./host"], path => path);

    [Fact]
    public void WinX64_RunsUnderWine()
    {
        string prefix = $"WINEPREFIX={feed.NewFolder()}";
        try
        {
            // Without the overrides, a new prefix offers to download Mono and Gecko.
            string[] wine = ["env", prefix, "WINEDEBUG=-all", "WINEDLLOVERRIDES=mscoree,mshtml=", "wine", "host.exe"];
            AssertRuns("win-x64", "onnxruntime.dll", wine, path => $"Z:{path.Replace('/', '\\')}");
        }
        finally
        {
            Feed.Run(feed.Folder, "env", prefix, "wineserver", "--wait");
        }
    }

    private void AssertRuns(string platform, string runtimeName, string[] command, Func<string, string> toGuestPath)
    {
        string host = BuildHost(platform);
        string runtime = toGuestPath(Path.Join(Feed.OrtPackage, "runtimes", platform, "native", runtimeName));
        Outcome Run(string route, string model, LinearJob job) => Feed.Run(
            host,
            command[0],
            [.. command[1..], runtime, toGuestPath(feed.NativeLibrary(platform)), route, toGuestPath(model), toGuestPath(job.Input), $"{LinearJob.Depth}"]);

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
