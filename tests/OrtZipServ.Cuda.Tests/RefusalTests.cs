using Microsoft.ML.OnnxRuntime;
using Microsoft.ML.OnnxRuntime.Tensors;

namespace OrtZipServ.Cuda.Tests;

public sealed class RefusalTests
{
    [SkippableFact]
    public void Session_RefusesAnOlderGpu()
    {
        using IDisposable device = Gpu.Pretend(7, 5);
        Assert.Contains("has compute capability 7.5, but the kernels need 8.0", Refusal(Layer.Gaussian(8, 8)));
    }

    [Theory]
    [InlineData(5, "Update OrtZipServ")]
    [InlineData(64 + 200, "checksum")]
    [InlineData(64 + 5632 + 7, "damaged")]
    public void Session_RefusesADamagedBlob_AndNamesTheNode(int at, string cause)
    {
        var layer = Layer.Gaussian(64, 64);
        layer.Blob[at] ^= 1;
        string message = Refusal(layer);
        Assert.Contains("ZipMatMul node 'y_node'", message);
        Assert.Contains(cause, message);
    }

    [Fact]
    public void Session_RefusesAttributesThatDisagreeWithTheBlob()
    {
        ZipGraph graph = Layer.Gaussian(8, 16).AddTo(new ZipGraph());
        graph.Graph.Node[0].Attribute.Single(attribute => attribute.Name == "rows").I = 800;
        var error = Assert.Throws<OnnxRuntimeException>(() => new CudaSession(graph));
        Assert.Contains("but the blob has [8, 16, ", error.Message);
    }

    [Theory]
    [InlineData("ortzipserv.cuda_splits=33", "from 1 to 32")]
    [InlineData("ortzipserv.cuda_fused_tokens=-1", "from 0 to")]
    [InlineData("ortzipserv.cuda_scratch_mib=64M", "from 1 to 16384")]
    [InlineData("ortzipserv.cuda_check=no", "Choose 1 or 0")]
    public void Session_RefusesABadSetting(string setting, string cure) =>
        Assert.Contains(cure, Refusal(Layer.Gaussian(8, 8), setting));

    [Fact]
    public void Run_RefusesAWrongDepth()
    {
        var layer = Layer.Gaussian(8, 16);
        using CudaSession session = layer.Open();
        var error = Assert.Throws<OnnxRuntimeException>(() => session.Run(layer.Input(2) with { Shape = [4, 8] }));
        Assert.Contains("Its last dimension must be 16", error.Message);
    }

    [Theory]
    [InlineData("fused")]
    [InlineData("decoupled")]
    public void Run_ChecksABlobThatWasReplacedInPlace_AndStaysInsideOneThatHidesIt(string path)
    {
        var layer = Layer.Gaussian(64, 256);
        ZipGraph graph = layer.AddTo(new ZipGraph()).Input("blob", ElementType.Uint8);
        graph.Graph.Initializer.Clear();
        using var driver = new Driver();
        nint blob = driver.Allocate(layer.Blob.Length);
        using OrtMemoryInfo memory = Driver.MemoryInfo();
        using var value = OrtValue.CreateTensorValueWithData(
            memory, TensorElementType.UInt8, [layer.Blob.Length], blob, layer.Blob.Length);
        using var x = OrtValue.CreateTensorValueFromMemory(new BFloat16[256], [256]);
        using var options = new RunOptions();
        using var session = new CudaSession(graph, $"ortzipserv.path={path}");
        void Run(byte[] contents)
        {
            Driver.Write(blob, contents);
            session.Session.Run(options, ["x", "blob"], [x, value], ["y"]).Dispose();
            Gpu.AssertNoFaults();
        }

        Run(layer.Blob);
        byte[] otherWindow =
            Weights.ToBlob([.. Weights.Gaussian(64, 256).Select(bits => (ushort)(bits + 128))], 64, 256);
        Assert.Equal(layer.Blob.Length, otherWindow.Length);
        Assert.Contains("but the blob has", Assert.Throws<OnnxRuntimeException>(() => Run(otherWindow)).Message);

        // All fallbacks, at offsets far outside, under the checksum that was checked.
        byte[] hidden = [.. new byte[layer.Blob.Length - 4], .. layer.Blob[^4..]];
        hidden.AsSpan(BitConverter.ToInt32(layer.Blob, 24)..^4).Fill(0xF0);
        Run(hidden);
    }

    private static string Refusal(Layer layer, params string[] settings) =>
        Assert.Throws<OnnxRuntimeException>(() => layer.Open(settings)).Message;
}
