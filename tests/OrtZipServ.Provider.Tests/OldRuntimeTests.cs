using System.Runtime.InteropServices;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Provider.Tests;

public sealed class OldRuntimeTests
{
    [Fact]
    public void ZipMatMulAndZipGather_RunOnARuntimeWithoutPluginProviders()
    {
        const int Rows = 100, Depth = 70;
        ushort[] weights = Weights.WithOutliers(Rows, Depth);
        byte[] blob = Weights.ToBlob(weights, Rows, Depth);
        ZipGraph tied = new ZipGraph()
            .Input("indices", ElementType.Int64, ["tokens"])
            .Gather(blob, ElementType.Float, y: "x")
            .MatMul(blob, ElementType.Float);
        using var folder = new TemporaryFolder();
        File.WriteAllBytes(folder["model.onnx"], tied.ToModelBytes());

        string printed =
            Programs.Run("OrtZipServ.OldRuntimeHost", ZipServLibrary.FindPath(), folder["model.onnx"], "3", "99");

        float[][] table = [.. weights.Select(Weights.ToSingle).Chunk(Depth)];
        float[] expected =
        [
            .. from x in new[] { table[3], table[99] }
               from row in table
               select x.Zip(row).Aggregate(0f, (sum, pair) => MathF.FusedMultiplyAdd(pair.First, pair.Second, sum)),
        ];
        Assert.Equal($"1.20.1\n{Convert.ToHexString(Weights.Bytes(expected))}\n", printed);
    }

    [Fact]
    public void ZipMoE_RunsOnARuntimeThatHasNoMoEOnTheCpu()
    {
        var layer = new MoeLayer(Experts: 8, Hidden: 8) { HasBiases = true };
        ushort[] row = Weights.Gaussian(1, 8, sigma: 1);
        ZipGraph model = layer.ToZipGraph(ElementType.Float);
        model.Graph.Input.Clear();
        model.Input("indices", ElementType.Int64, ["tokens"])
            .Gather(Weights.ToBlob(row, 1, 8), ElementType.Float, y: "x");
        model.Graph.Node[0].Input[1] = "x";
        model.Graph.Node.Replace(model.Graph.Node.Reverse());
        using var folder = new TemporaryFolder();
        File.WriteAllBytes(folder["model.onnx"], model.ToModelBytes());

        string printed =
            Programs.Run("OrtZipServ.OldRuntimeHost", ZipServLibrary.FindPath(), folder["model.onnx"], "0");

        float[] x = Array.ConvertAll(row, Weights.ToSingle);
        float[] y = MemoryMarshal.Cast<byte, float>(Convert.FromHexString(printed.Split('\n')[1])).ToArray();
        Assert.Equal(layer.Reference(x, x), y, (a, b) => Math.Abs(a - b) < 1e-5);
    }

    [Fact]
    public void Float16_MayPass65504BetweenNodes()
    {
        const int Width = 64;
        static byte[] Filled(double value) =>
            Weights.ToBlob(Weights.Generate(Width, Width, (_, _) => Weights.Round(value)), Width, Width);
        ZipGraph model = new ZipGraph()
            .Input("indices", ElementType.Int64, ["tokens"])
            .Gather(Filled(64), ElementType.Float16, y: "x")
            .MatMul(Filled(64), ElementType.Float16, y: "large")
            .MatMul(Filled(1.0 / 4096), ElementType.Float16, x: "large", blobName: "down");
        model.Graph.ValueInfo.Add(model.Graph.Output.Take(2));
        model.Graph.Output.Replace(model.Graph.Output.Skip(2));
        using var folder = new TemporaryFolder();
        File.WriteAllBytes(folder["model.onnx"], model.ToModelBytes());

        string printed =
            Programs.Run("OrtZipServ.OldRuntimeHost", ZipServLibrary.FindPath(), folder["model.onnx"], "3");

        Half[] expected = [.. Enumerable.Repeat((Half)4096, Width)];
        Assert.Equal($"1.20.1\n{Convert.ToHexString(Weights.Bytes(expected))}\n", printed);
    }
}
