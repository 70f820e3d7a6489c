using System.Diagnostics;
using OrtZipServ.Rewrite;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Cli.Tests;

/// <summary>A model with one tensor of over 2 GiB, in a sparse file: it takes long enough to be interrupted.</summary>
public sealed class LargeModelTests : IDisposable
{
    private const long Side = 23_200;

    private readonly TemporaryFolder _folder = new();

    public LargeModelTests()
    {
        var model = new ModelBuilder();
        var weight = new TensorProto { Name = "w", DataType = ElementType.Float, Dims = { Side, Side } };
        ModelBuilder.PointAt(weight, ("location", "w.bin"));
        model.Output(model.Node("MatMul", [model.Input("x", ElementType.Float, 1, (int)Side), model.Add(weight)]));
        model.Save(_folder["in/model.onnx"]);
        SetLastWeight(1.5f);
    }

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void ATensorOver2GiB_NeedsOnlyASmallHeap()
    {
        Outcome Run(params string[] arguments)
        {
            ProcessStartInfo start = Ortzip.StartInfo(arguments);
            start.Environment["DOTNET_GCHeapHardLimit"] = $"{200 << 20:X}";
            return Ortzip.Run(start);
        }

        Run("compress", _folder["in"], "-o", _folder["out"]).AssertSucceeded();
        SetLastWeight(-1.5f);
        Assert.Contains("'w' has other values", Run("verify", _folder["in"], _folder["out"]).Output);
    }

    [Theory]
    [InlineData("TERM", 130, false)]
    [InlineData("KILL", 137, true)]
    public void ASignal_LeavesTheEarlierOutput(string signal, int exitCode, bool leavesItsDraft)
    {
        string[] earlier = WriteEarlierOutput();
        using Process process =
            Process.Start(Ortzip.StartInfo("compress", _folder["in"], "-o", _folder["out"], "--force"))!;
        while (!File.Exists(_folder[".out.ortzip-partial/new/model.onnx.data"]) && !process.WaitForExit(2))
        {
        }

        using Process kill = Process.Start("bash", ["-c", $"kill -{signal} {process.Id}"]);
        Assert.Equal(exitCode, Ortzip.Finish(process).ExitCode);
        Assert.Equal(earlier, FolderContents.Of(_folder["out"]));
        Assert.Equal(leavesItsDraft, Directory.Exists(_folder[".out.ortzip-partial"]));

        ModelCompressor.Compress(_folder["small.onnx"], _folder["out"], new CompressOptions { Overwrite = true });
        Assert.Equal(["in", "out", "small.onnx"], FolderContents.Names(_folder.Root));
    }

    [Fact]
    public void RunningOutOfSpace_LeavesTheEarlierOutput()
    {
        string[] earlier = WriteEarlierOutput();
        ProcessStartInfo start = Ortzip.StartInfo("compress", _folder["in"], "-o", _folder["out"], "--force");
        string[] limited = ["-c", "ulimit -f 20000 && exec \"$@\"", "bash", start.FileName];
        foreach ((int place, string argument) in limited.Index())
        {
            start.ArgumentList.Insert(place, argument);
        }

        // The runtime's own double mapping of code is a file too, and larger than the limit.
        (start.FileName, start.Environment["DOTNET_EnableWriteXorExecute"]) = ("bash", "0");
        Ortzip.Run(start).AssertFailed("another disk");
        Assert.Equal(earlier, FolderContents.Of(_folder["out"]));
        Assert.Equal(["in", "out", "small.onnx"], FolderContents.Names(_folder.Root));
    }

    private string[] WriteEarlierOutput()
    {
        ModelCompressor.Compress(ModelBuilder.Linear().Save(_folder["small.onnx"]), _folder["out"]);
        return FolderContents.Of(_folder["out"]);
    }

    private void SetLastWeight(float value)
    {
        using FileStream data = File.OpenWrite(_folder["in/w.bin"]);
        data.Position = ((Side * Side) - 1) * sizeof(float);
        data.Write(BitConverter.GetBytes(value));
    }
}
